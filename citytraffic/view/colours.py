"""The colours that maps and plots share.

Lightness runs one way along each ramp, so that it reads in grey and with any kind of colour vision.
"""

from __future__ import annotations

from typing import Any

THEMES: dict[str, dict[str, Any]] = {
    "dark": {
        "ground": "#0d131f",
        "road": "#2c384e",
        "ink": "#e9eef7",
        "label": "#a9b6cc",
        "green": "#3df0b8",
        "red": "#ff4747",
        "good": "#5cc8ff",
        "fair": "#ffe08a",
        "bad": "#ff8a3d",
        "rising": [
            (0.0, "#2d3c58"),
            (0.17, "#2864a3"),
            (0.35, "#4f7ee8"),
            (0.53, "#e879d2"),
            (0.74, "#ffa25e"),
            (1.0, "#fff09a"),
        ],
        "diverging": [
            (0.0, "#b5f1ff"),
            (0.22, "#2fa3e8"),
            (0.5, "#2f3a4f"),
            (0.78, "#ee7433"),
            (1.0, "#ffdf94"),
        ],
    },
    "light": {
        "ground": "#f8f9fb",
        "road": "#d8dce2",
        "ink": "#1c2433",
        "label": "#4d586b",
        "green": "#00a87e",
        "red": "#c81e2b",
        "good": "#1f72b8",
        "fair": "#e0a122",
        "bad": "#c2410c",
        "rising": [
            (0.0, "#d9e0e8"),
            (0.2, "#93c0ec"),
            (0.37, "#7d8ae6"),
            (0.53, "#c64fb4"),
            (0.74, "#c9163f"),
            (1.0, "#4a0618"),
        ],
        "diverging": [
            (0.0, "#0b3a75"),
            (0.22, "#3b8fd0"),
            (0.5, "#d9dbde"),
            (0.78, "#e8772e"),
            (1.0, "#852308"),
        ],
    },
}
