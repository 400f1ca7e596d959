/** Finds apps that are fleets by accident, or that were probably meant to be fleets and are not. */

import { findPinnedHost, getAppSpec, isObviouslyFleet, LAYOUT_LABEL } from "../app-spec.js";
import { error, type Locate, warning } from "../diagnostics.js";
import type { AppDefinition, AppSpec, Diagnostic } from "../types.js";

/** `configuredAsFleet` is the app's `fleet` setting in the configuration, if it has one. */
type FleetFlags = { readonly isFleet: boolean; readonly configuredAsFleet: boolean | undefined };

export function* lintFleet(app: AppDefinition, at: Locate, flags: FleetFlags): Iterable<Diagnostic> {
  const spec = getAppSpec(app);
  yield* checkLayoutLabel(spec, at, flags);
  if (flags.isFleet) {
    yield* checkMeantAsFleet(app, at, flags);
    yield* checkZeroInstances(app, at);
  } else {
    yield* checkMissingUnique(app, at, flags);
    yield* checkPinnedPort(spec, at);
  }
}

function formatFleetSetting({ id }: AppDefinition, value: boolean): string {
  return `"apps": {"${id}": {"fleet": ${value}}}`;
}

function* checkMeantAsFleet(app: AppDefinition, at: Locate, { configuredAsFleet }: FleetFlags): Iterable<Diagnostic> {
  if (configuredAsFleet || isObviouslyFleet(app)) return;
  const fact = "UNIQUE makes this app a fleet, with a task on every agent whatever its count";
  const fix = `confirm that with ${formatFleetSetting(app, true)} in the config, or set false`;
  yield warning("undeclared-fleet", at("constraints"), `${fact}; ${fix}`);
}

function* checkZeroInstances(app: AppDefinition, at: Locate): Iterable<Diagnostic> {
  if (app.instances !== 0) return;
  const fix = `set ${formatFleetSetting(app, false)} in the config as well, or remove the descriptor and sync with --prune --allow-restart ${app.id}`;
  yield warning("zero-instances", at("instances"), `"instances": 0 does not stop a fleet; to stop it, ${fix}`);
}

function* checkMissingUnique(app: AppDefinition, at: Locate, { configuredAsFleet }: FleetFlags): Iterable<Diagnostic> {
  const { uniquePerHost, service } = getAppSpec(app);
  const shouldBeFleet = configuredAsFleet ?? service !== undefined;
  if (uniquePerHost || !shouldBeFleet) return;
  const fact = `this app is not a fleet, so agents beyond its count get no ${service ? "shuffle service" : "task"}`;
  const fix = `add the constraint ["hostname", "UNIQUE"], or set ${formatFleetSetting(app, false)} in the config`;
  yield warning("not-a-fleet", at("constraints"), `${fact}; ${fix}`);
}

function* checkPinnedPort(spec: AppSpec, at: Locate): Iterable<Diagnostic> {
  const [host, [port]] = [findPinnedHost(spec), spec.fixedPorts];
  if (host === undefined || port === undefined || spec.upgradeStrategy?.minimumHealthCapacity === 0) return;
  const fact = `no deployment could finish, since the old task holds port ${port} on the only host until the new one runs`;
  const fix = 'set "upgradeStrategy": {"minimumHealthCapacity": 0, "maximumOverCapacity": 0}';
  yield warning("never-rolls", at("constraints"), `${fact}; ${fix}`);
}

function* checkLayoutLabel(
  { labels, uniquePerHost }: AppSpec,
  at: Locate,
  { isFleet }: FleetFlags,
): Iterable<Diagnostic> {
  const value = labels[LAYOUT_LABEL];
  if (value !== undefined && value !== "single" && value !== "per-agent") {
    yield error("layout", at("labels", LAYOUT_LABEL), `${LAYOUT_LABEL} must be "single" or "per-agent"`);
  } else if (value !== undefined && !isFleet) {
    const fix = uniquePerHost
      ? 'set its "fleet" to true in the configuration'
      : 'add the constraint ["hostname", "UNIQUE"]';
    yield error("layout", at("labels", LAYOUT_LABEL), `only a fleet has a layout; remove the label, or ${fix}`);
  }
  for (const key of Object.keys(labels)) {
    if (key !== LAYOUT_LABEL && /^shuffle[_.-]?operator[_.-]?la/i.test(key)) {
      yield warning("layout", at("labels", key), `this label has no effect; did you mean ${LAYOUT_LABEL}?`);
    }
  }
}
