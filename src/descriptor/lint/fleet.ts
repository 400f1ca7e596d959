import { error, type UnlocatedDiagnostic, warning } from "../diagnostics.js";
import { isPlainlyAFleet, LAYOUT_LABEL, pinnedHost, traitsOf } from "../traits.js";
import type { AppDefinition, Traits } from "../types.js";

/** Where being a fleet, or being none, is likely not what was meant. `declared` is what the config says. */
export function* fleetProblems(app: AppDefinition, declared: boolean | undefined): Iterable<UnlocatedDiagnostic> {
  const traits = traitsOf(app);
  const fleet = traits.uniquePerHost && declared !== false;
  yield* layoutProblems(traits, fleet);
  const setting = (value: boolean) => `"apps": {"${app.id}": {"fleet": ${value}}}`;
  if (fleet && declared === undefined && !isPlainlyAFleet(app)) {
    const fact = "UNIQUE makes this app a fleet, with a task on every agent whatever its count";
    yield warning(
      "undeclared-fleet",
      ["constraints"],
      `${fact}; confirm that with ${setting(true)} in the config, or set false`,
    );
  }
  if (fleet && app.instances === 0) {
    const fix = `set ${setting(false)} in the config as well, or remove the descriptor and sync with --prune --allow-restart ${app.id}`;
    yield warning("zero-instances", ["instances"], `"instances": 0 does not stop a fleet; to stop it, ${fix}`);
  }
  if (!traits.uniquePerHost && (declared ?? traits.service !== undefined)) {
    const fact = `this app is no fleet, so agents beyond its count get no ${traits.service ? "shuffle service" : "task"}`;
    const fix = `add the constraint ["hostname", "UNIQUE"], or set ${setting(false)} in the config`;
    yield warning("not-a-fleet", app.constraints ? ["constraints"] : [], `${fact}; ${fix}`);
  }
  if (!fleet) yield* pinnedPortProblems(traits);
}

function* pinnedPortProblems(traits: Traits): Iterable<UnlocatedDiagnostic> {
  const [host, [port]] = [pinnedHost(traits), traits.fixedPorts];
  if (host === undefined || port === undefined || traits.upgradeStrategy?.minimumHealthCapacity === 0) return;
  const fact = `no change could roll, since the old task holds port ${port} on the only host until the new one runs`;
  const fix = 'set "upgradeStrategy": {"minimumHealthCapacity": 0, "maximumOverCapacity": 0}';
  yield warning("never-rolls", ["constraints"], `${fact}; ${fix}`);
}

function* layoutProblems({ labels, uniquePerHost }: Traits, fleet: boolean): Iterable<UnlocatedDiagnostic> {
  const value = labels[LAYOUT_LABEL];
  const path = ["labels", LAYOUT_LABEL];
  if (value !== undefined && value !== "single" && value !== "per-agent") {
    yield error("layout", path, `${LAYOUT_LABEL} must be "single" or "per-agent"`);
  } else if (value !== undefined && !fleet) {
    const fix = uniquePerHost
      ? 'set its "fleet" to true in the configuration'
      : 'add the constraint ["hostname", "UNIQUE"]';
    yield error("layout", path, `only a fleet has a layout; remove the label, or ${fix}`);
  }
  for (const key of Object.keys(labels)) {
    if (key !== LAYOUT_LABEL && /^shuffle[_.-]?operator[_.-]?la/i.test(key)) {
      yield warning("layout", ["labels", key], `this label has no effect; did you mean ${LAYOUT_LABEL}?`);
    }
  }
}
