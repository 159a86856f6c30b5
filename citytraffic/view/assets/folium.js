// Folium's layers expect jQuery and Leaflet.awesome-markers from a CDN. These stand in for the little that
// they use, so that popups and icons work offline. The real libraries replace them if the user loads those.

window.$ ??= (source) => {
  if (typeof source !== "string") return { ready: (run) => setTimeout(run) };
  if (!source.trimStart().startsWith("<")) return [...document.querySelectorAll(source)];
  const template = document.createElement("template");
  template.innerHTML = source.trim();
  return [...template.content.children];
};

L.AwesomeMarkers ??= {
  icon({ markerColor = "blue", iconColor = "white" }) {
    const named = {
      blue: "#38a9dc",
      red: "#d63e2a",
      green: "#72af26",
      lightred: "#ff8e7f",
      darkpurple: "#5b396b",
    };
    const pin = document.createElement("div");
    pin.className = "ct-pin";
    pin.style.background = named[markerColor] ?? markerColor;
    pin.style.color = iconColor;
    return L.divIcon({
      html: pin,
      className: "",
      iconSize: [26, 32],
      iconAnchor: [13, 32],
      popupAnchor: [0, -30],
    });
  },
};
