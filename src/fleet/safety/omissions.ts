/** Holds a change that would do harm only through what it leaves out, since a missing key is often a mistake. */

import { pluralize, printable } from "../../common/text.js";
import { getAppSpec, LAYOUT_LABEL } from "../../descriptor/app-spec.js";
import { fingerprint } from "../../descriptor/drift.js";
import { formatJsonPath } from "../../descriptor/json.js";
import { findMisspeltFields } from "../../descriptor/misspelt-fields.js";
import type { AppDefinition } from "../../descriptor/types.js";
import { isFleet, isUndeclaredFleet, shufflePortOf } from "../apps/kinds.js";
import { descriptorOfRunningApp } from "../apps/running-app.js";
import { isLive } from "../coverage/health.js";
import { differencesFrom } from "../layouts/compare.js";
import { appsInAnyLayout } from "../layouts/layouts.js";
import type { App } from "../model/cluster.js";
import { isAllowedByName, type PlanContext } from "../model/context.js";
import { entryOf } from "../model/state.js";

/** Why a descriptor is held until a person confirms it, and what the app runs meanwhile. */
type Omission = { readonly message: string; readonly fleet: boolean; readonly fallback?: AppDefinition };

export function findOmission(app: AppDefinition, context: PlanContext): Omission | undefined {
  return findMissingFleetSetting(app, context) ?? findMissingField(app, context);
}

/** Without `"fleet": false`, an app that runs once or twice would get a task on every agent. */
function findMissingFleetSetting(app: AppDefinition, context: PlanContext): Omission | undefined {
  const stored = entryOf(context.state.apps, app.id);
  if (stored?.fleet || !isUndeclaredFleet(app, context.policy)) return undefined;
  // Either the config has a misspelt id, or the app's id has changed and the config's has not.
  const [unknownId] = Object.entries(context.policy.apps).flatMap(([id, { fleet }]) =>
    fleet === false && !context.descriptors.some((each) => each.app.id === id) ? id : [],
  );
  const wasPlain = stored?.good && getAppSpec(stored.good).uniquePerHost;
  if (!unknownId && !wasPlain) return undefined;
  const cause = unknownId
    ? `the config's "fleet": false is under ${unknownId}, which no descriptor declares`
    : 'its "fleet": false is gone from the config';
  const message = `it would get a task on every agent, since ${cause}; set "fleet" to true or false for ${app.id}`;
  return { message, fleet: false };
}

/** A change from the definition that is running to a new descriptor. */
type Update = {
  readonly app: AppDefinition;
  readonly before: AppDefinition;
  readonly running: readonly App[];
  /** The tasks that it would restart, as text such as "3 tasks". */
  readonly tasks: string;
};

type MissingField = { readonly fact: string; readonly fix: string };

function findMissingField(app: AppDefinition, context: PlanContext): Omission | undefined {
  const { policy } = context;
  const stored = entryOf(context.state.apps, app.id);
  const accepted = [stored?.rollout?.fingerprint, stored?.good && fingerprint(stored.good)].includes(fingerprint(app));
  if (accepted || isAllowedByName(app.id, policy)) return undefined;
  const running = appsInAnyLayout(app.id, context.marathon);
  const before = definitionToKeep(app.id, running[0], context);
  if (!before) return undefined;

  const fleet = isFleet(before, policy);
  const tasks = pluralize(running.flatMap((each) => each.tasks).filter(isLive).length, "task");
  const update = { app, before, running, tasks };
  const missing =
    misspeltKey(update, context) ??
    missingServicePort(update, context) ??
    (fleet ? (missingUniqueConstraint(update) ?? missingLayoutLabel(update, context)) : undefined);
  if (!missing) return undefined;
  const message = `${missing.fact}; ${missing.fix}, or run with --allow-restart ${app.id} if that is meant`;
  return { message, fleet, fallback: before };
}

function definitionToKeep(id: string, running: App | undefined, { state, policy }: PlanContext) {
  const stored = entryOf(state.apps, id);
  if (!running) return stored?.good;
  // Marathon may have finished deploying a later release of a plain app since the last pass, and that one is to stay.
  const mayRunLaterRelease = stored?.rollout && !stored.fleet && !stored.rejected;
  if (stored?.good && !mayRunLaterRelease) return stored.good;
  return descriptorOfRunningApp(id, running, { fleet: isFleet(running.definition, policy) });
}

/** Marathon ignores a key that it does not know, so a misspelt key is a missing one. */
function misspeltKey({ app, before, tasks }: Update, context: PlanContext): MissingField | undefined {
  const distance = (descriptor: AppDefinition) => differencesFrom(descriptor, before, context).length;
  const typo = findMisspeltFields(app, before).find(({ restored }) => distance(restored) < distance(app));
  if (!typo) return undefined;
  const ignored = printable(formatJsonPath(typo.path));
  const fact = `Marathon would ignore "${ignored}", and restart ${tasks} without "${typo.meant}"`;
  return { fact, fix: "correct the key" };
}

/** A canary would not always show this, since it can be given the right port by chance. */
function missingServicePort({ app, before, tasks }: Update, { policy }: PlanContext): MissingField | undefined {
  const port = shufflePortOf(app.id, app, policy);
  const reservesPort = (descriptor: AppDefinition) => getAppSpec(descriptor).fixedPorts.some((each) => each === port);
  if (!reservesPort(before) || reservesPort(app)) return undefined;
  const fact = `Marathon would restart ${tasks} without reserving port ${port}, where the service listens`;
  return { fact, fix: 'declare that port in "portDefinitions", with "requirePorts": true' };
}

function missingUniqueConstraint({ app, tasks }: Update): MissingField | undefined {
  if (getAppSpec(app).uniquePerHost) return undefined;
  const effect = `Marathon would restart ${tasks} on hosts of its choice`;
  const fact = `without ["hostname", "UNIQUE"] it would stop being a fleet, and ${effect}`;
  return { fact, fix: "put the constraint back" };
}

/**
 * Without the label, new agents would get their tasks from a single app at once. An `--allow-restart` that covers any
 * of the fleet's hosts confirms that the change of layout is meant.
 */
function missingLayoutLabel({ app, running, tasks }: Update, { policy }: PlanContext): MissingField | undefined {
  const isPerAgent = running.length > 0 && running.every(({ id }) => id !== app.id);
  const names = ["*", ...running.flatMap((each) => each.tasks.map(({ hostname }) => hostname))];
  const isConfirmed = policy.allowRestart.some((name) => names.includes(name));
  if (!isPerAgent || isConfirmed || LAYOUT_LABEL in getAppSpec(app).labels) return undefined;
  const fact = `without the label ${LAYOUT_LABEL} it would become a single app, and restart ${tasks}`;
  return { fact, fix: "put the label back" };
}
