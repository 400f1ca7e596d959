import { error, type Problem, warning } from "../findings.js";
import { LAYOUT_LABEL } from "../traits.js";
import type { Traits } from "../types.js";

/** What would keep the operator from running or rolling a fleet. */
export function* fleetProblems(traits: Traits, fleet: boolean): Iterable<Problem> {
  yield* layout(traits, fleet);
  const { upgradeStrategy, fixedPorts } = traits;
  // The per-agent layout stops one app and starts it again, whatever its strategy.
  if (!fleet || traits.layout === "per-agent" || upgradeStrategy === undefined || fixedPorts.length === 0) return;
  const fix = `remove "upgradeStrategy", and the operator supplies one for the fleet's size`;
  if (upgradeStrategy.minimumHealthCapacity === 1) {
    const fact = `at 1 no old task may stop, so port ${fixedPorts[0]} is never free and no change can roll out`;
    yield error("never-rolls", ["upgradeStrategy", "minimumHealthCapacity"], `${fact}; ${fix}`);
  } else if (upgradeStrategy.maximumOverCapacity > 0) {
    const fact = "above 0, a change of Marathon's leader during a roll can stop many tasks at once";
    yield warning("over-capacity", ["upgradeStrategy", "maximumOverCapacity"], `${fact}; set 0, or ${fix}`);
  }
}

function* layout({ labels, uniquePerHost }: Traits, fleet: boolean): Iterable<Problem> {
  const value = labels[LAYOUT_LABEL];
  const path = ["labels", LAYOUT_LABEL];
  if (value !== undefined && value !== "single" && value !== "per-agent") {
    yield error("layout", path, `${LAYOUT_LABEL} must be "single" or "per-agent"`);
  } else if (value !== undefined && !fleet) {
    const fix = uniquePerHost
      ? 'drop its "fleet": false from the configuration'
      : 'add the constraint ["hostname", "UNIQUE"]';
    yield error("layout", path, `only a fleet has a layout; remove the label, or ${fix}`);
  }
  for (const key of Object.keys(labels)) {
    if (key !== LAYOUT_LABEL && /^shuffle[_.-]?operator[_.-]?la/i.test(key)) {
      yield warning("layout", ["labels", key], `this label has no effect; did you mean ${LAYOUT_LABEL}?`);
    }
  }
}
