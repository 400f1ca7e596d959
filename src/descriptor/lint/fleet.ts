import { error, type Problem, warning } from "../findings.js";
import { LAYOUT_LABEL } from "../traits.js";
import type { Traits } from "../types.js";

/** What is wrong with the label that chooses a fleet's layout. */
export function* fleetProblems({ labels, uniquePerHost }: Traits, fleet: boolean): Iterable<Problem> {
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
