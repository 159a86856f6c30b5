// The lights, worked out from the plans and the clock, so they are exact whatever the length of a frame.

class Signals {
  constructor(plans, roads) {
    this.controllers = new Map();
    /** For each signalled movement: its controller's plans in order of time, and its row in them. */
    this.ofMovement = new Map();
    for (const plan of plans) {
      plan.edges = [0];
      for (const seconds of plan.durations) plan.edges.push(plan.edges.at(-1) + seconds);
      plan.cycle = plan.edges.at(-1);
      if (!this.controllers.has(plan.controller)) this.controllers.set(plan.controller, []);
      const own = this.controllers.get(plan.controller);
      own.push(plan);
      plan.movements.forEach((movement, row) => this.ofMovement.set(movement, { plans: own, row }));
    }
    const { from, share } = roads.movements,
      { head, shift, lanes } = roads.arcs;
    const busiest = (turns) =>
      turns.reduce((best, movement) => (share[movement] > share[best] ? movement : best));
    const lights = (movement) =>
      this.ofMovement.get(movement).plans.map((plan) => plan.lights[this.ofMovement.get(movement).row]);
    /**
     * Each approach with lights: its `main` turn, one turn for each of its `heads` from left to right, and how
     * many lanes of the other streets lie `across` its way to the middle of the junction.
     */
    this.approaches = [...new Set([...this.ofMovement.keys()].map((movement) => from[movement]))].map(
      (arc) => {
        const turns = leftToRight(
          roads,
          roads.turns(arc).filter((movement) => this.ofMovement.has(movement)),
        );
        const groups = groupBy(turns.map((movement) => lights(movement).join().toUpperCase()));
        const heads = [...groups.values()].map((rows) => busiest(rows.map((row) => turns[row])));
        const across = Math.max(
          ...roads.approaches(head[arc]).map((other) => Math.abs(shift[other]) + lanes[other] / 2),
        );
        return { arc, heads, main: busiest(turns), across };
      },
    );
  }

  /** The plan that runs a movement's light at a time, or undefined. */
  plan(movement, time) {
    const plans = this.ofMovement.get(movement)?.plans;
    return plans?.findLast((plan) => plan.start <= time) ?? plans?.[0];
  }

  static intoCycle(plan, time) {
    return (((time - plan.offset) % plan.cycle) + plan.cycle) % plan.cycle;
  }

  /** "G" for green, "g" for a green that gives way, "r" for red. */
  light(movement, time) {
    const plan = this.plan(movement, time);
    const phase = Math.min(bisect(plan.edges, Signals.intoCycle(plan, time)), plan.durations.length - 1);
    return plan.lights[this.ofMovement.get(movement).row][phase];
  }

  greenShare(movement, time) {
    const plan = this.plan(movement, time);
    const lights = plan.lights[this.ofMovement.get(movement).row];
    return (
      plan.durations.reduce((sum, seconds, k) => sum + (lights[k] === "r" ? 0 : seconds), 0) / plan.cycle
    );
  }
}

/** How far a movement turns, in radians, positive to the right. */
function turnAngle(roads, movement) {
  const { from, to, turn } = roads.movements;
  if (turn[movement] === "uturn") return roads.driveOn === "left" ? Math.PI : -Math.PI;
  const change = roads.angle(to[movement], false) - roads.angle(from[movement], true);
  return Math.atan2(Math.sin(change), Math.cos(change));
}

function leftToRight(roads, movements) {
  const angles = new Map(movements.map((movement) => [movement, turnAngle(roads, movement)]));
  return [...movements].sort((m, n) => angles.get(m) - angles.get(n));
}
