/** Whether a descriptor asks for harm only by what it leaves out. Absence is not an order. */

import { counted, printable } from "../../common/text.js";
import { fingerprint, omitLegacyFields } from "../../descriptor/drift.js";
import { formatJsonPath } from "../../descriptor/json.js";
import { findMisspeltFields } from "../../descriptor/misspelt-fields.js";
import { LAYOUT_LABEL, traitsOf } from "../../descriptor/traits.js";
import type { AppDefinition } from "../../descriptor/types.js";
import { isFleet, isUndeclaredFleet, shufflePortOf } from "../apps/kinds.js";
import { isLive } from "../coverage/health.js";
import { differencesFrom } from "../layouts/compare.js";
import { appsInAnyLayout, LAYOUTS } from "../layouts/layouts.js";
import type { App } from "../model/cluster.js";
import { isAllowedByName, type PlanContext } from "../model/context.js";
import type { Policy } from "../model/policy.js";
import { entryOf } from "../model/state.js";

/** Why a descriptor is not taken at its word until a person says that they mean it, and what holds meanwhile. */
type Omission = { readonly message: string; readonly fleet: boolean; readonly fallback?: AppDefinition };

export function findOmission(app: AppDefinition, context: PlanContext): Omission | undefined {
  return lostFleetSetting(app, context) ?? lostField(app, context);
}

/** Without `"fleet": false`, an app that runs once or twice would get a task on every agent. */
function lostFleetSetting(app: AppDefinition, context: PlanContext): Omission | undefined {
  const known = entryOf(context.state.apps, app.id);
  if (known?.fleet || !isUndeclaredFleet(app, context.policy)) return undefined;
  // Either the config has a misspelt id, or the app's id has changed and the config's has not.
  const [stray] = Object.entries(context.policy.apps).flatMap(([id, { fleet }]) =>
    fleet === false && !context.descriptors.some((each) => each.app.id === id) ? id : [],
  );
  const wasPlain = known?.good && traitsOf(known.good).uniquePerHost;
  if (!stray && !wasPlain) return undefined;
  const cause = stray
    ? `the config's "fleet": false is under ${stray}, which no descriptor declares`
    : 'its "fleet": false is gone from the config';
  const message = `it would get a task on every agent, since ${cause}; set "fleet" to true or false for ${app.id}`;
  return { message, fleet: false };
}

function lostField(app: AppDefinition, context: PlanContext): Omission | undefined {
  const { policy } = context;
  const known = entryOf(context.state.apps, app.id);
  const running = appsInAnyLayout(app.id, context.marathon);
  const accepted = [known?.rollout?.fingerprint, known?.good && fingerprint(known.good)].includes(fingerprint(app));
  if (accepted || isAllowedByName(app.id, policy)) return undefined;
  // Marathon may have rolled a later release through a plain app since the last pass, and that one is to stay.
  const isOvertaken = known?.rollout && !known.fleet && !known.rejected && running[0];
  const before = (isOvertaken ? undefined : known?.good) ?? (running[0] && descriptorOf(app.id, running[0], policy));
  if (!before) return undefined;

  const fleet = isFleet(before, policy);
  const hold = (fact: string, fix: string): Omission => {
    return {
      message: `${fact}; ${fix}, or run with --allow-restart ${app.id} if that is meant`,
      fleet,
      fallback: before,
    };
  };
  const distance = (descriptor: AppDefinition) => differencesFrom(descriptor, before, context).length;
  const typo = findMisspeltFields(app, before).find(({ restored }) => distance(restored) < distance(app));
  const tasks = counted(running.flatMap((each) => each.tasks).filter(isLive).length, "task");
  if (typo) {
    const ignored = printable(formatJsonPath(typo.path));
    return hold(`Marathon would ignore "${ignored}", and restart ${tasks} without "${typo.meant}"`, "correct the key");
  }
  const port = shufflePortOf(app.id, app, policy);
  const reservesPort = (descriptor: AppDefinition) => traitsOf(descriptor).fixedPorts.some((each) => each === port);
  // A canary can be given the right port by chance, so it would not always show this.
  if (reservesPort(before) && !reservesPort(app)) {
    const fact = `Marathon would restart ${tasks} without reserving port ${port}, where the service listens`;
    return hold(fact, 'declare that port in "portDefinitions", with "requirePorts": true');
  }
  if (!fleet) return undefined;
  if (traitsOf(app).uniquePerHost) {
    const fact = `without the label ${LAYOUT_LABEL} it would become a single app, and restart ${tasks}`;
    return losesLayout(app, running, policy) ? hold(fact, "put the label back") : undefined;
  }
  const effect = `Marathon would restart ${tasks} on hosts of its choice`;
  return hold(`without ["hostname", "UNIQUE"] it would stop being a fleet, and ${effect}`, "put the constraint back");
}

/** New agents would get their tasks in the other layout at once. Any leave to restart begins a change of layout. */
function losesLayout(app: AppDefinition, running: readonly App[], policy: Policy): boolean {
  const isPerAgent = running.length > 0 && running.every(({ id }) => id !== app.id);
  const names = ["*", ...running.flatMap(({ tasks }) => tasks.map(({ hostname }) => hostname))];
  const isAllowed = policy.allowRestart.some((name) => names.includes(name));
  return isPerAgent && !isAllowed && !(LAYOUT_LABEL in traitsOf(app).labels);
}

/** A descriptor that asks for what `running` is, at whatever count it has. */
function descriptorOf(id: string, running: App, policy: Policy): AppDefinition {
  if (running.id !== id) return LAYOUTS["per-agent"].descriptorOf(id, running.definition);
  if (isFleet(running.definition, policy)) return LAYOUTS.single.descriptorOf(id, running.definition);
  return { ...omitLegacyFields(running.definition), id, instances: undefined };
}
