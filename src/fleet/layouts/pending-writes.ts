/** The record of our own writes: which may still land, and which deployments they started. */

import { MINUTE, SECOND } from "../../common/units.js";
import { getAppSpec } from "../../descriptor/app-spec.js";
import { asObjects } from "../../descriptor/json.js";
import { isLive } from "../coverage/health.js";
import type { Action, WriteOutcome } from "../model/action.js";
import type { App, Deployment, MarathonState, Task } from "../model/cluster.js";
import { type Decision, notice, type PlanContext, writeTo } from "../model/context.js";
import { entryOf, type Intent, type OwnDeployment, omitKey, type State } from "../model/state.js";
import { type CompareContext, differencesFrom } from "./compare.js";

/** A write that has shown no effect for this long is taken not to have happened. */
const SETTLE_TIME = 45 * SECOND;

/** A scale that has locked its app for this long is cancelled. Its pending instances stay. */
const SCALE_DEADLINE = 2 * MINUTE;

/** The state to store before `action` is sent, so that a crash cannot hide it. */
export function recordIntent(state: State, { subject, call }: Action, app: App | undefined, now: number): State {
  const record = (intent: Omit<Intent, "at" | "version">): State => ({
    ...state,
    intents: { ...state.intents, [subject]: { ...intent, at: now, version: app?.version } },
  });
  switch (call.kind) {
    case "put":
      return record({ kind: call.kind, app: call.app, instances: Number(call.app.instances ?? 1) });
    case "scale":
      return record({ kind: call.kind, instances: call.instances });
    case "retire":
      return record({
        kind: call.kind,
        instances: (app?.instances ?? 0) - call.taskIds.length,
        taskIds: [...call.taskIds],
      });
    case "wipe":
    case "kill":
      return record({ kind: call.kind, taskIds: [...call.taskIds] });
    case "delete":
      return record({ kind: call.kind });
    case "deactivate": {
      const claim = { hostname: subject, at: now, phase: "intended" } as const;
      return { ...state, quarantine: { ...state.quarantine, [call.agentId]: claim } };
    }
    default:
      return state;
  }
}

/** The state to store once `action` has been answered, or has failed to be. */
export function recordOutcome(state: State, action: Action, outcome: WriteOutcome, now: number): State {
  const { subject, call, applies } = action;
  if (call.kind === "deactivate" && outcome.result === "done") {
    const claim = { hostname: subject, at: now, phase: "held" } as const;
    return { ...state, quarantine: { ...state.quarantine, [call.agentId]: claim } };
  }
  if (call.kind === "deactivate" || call.kind === "reactivate") {
    const claimEnds = call.kind === "reactivate" ? outcome.result === "done" : isRefusal(outcome);
    return claimEnds ? { ...state, quarantine: omitKey(state.quarantine, call.agentId) } : state;
  }
  const intent = entryOf(state.intents, subject);
  if (!intent || call.kind === "cancel" || call.kind === "reset-delay") return state;

  // A kill is answered before the task ends, and a repeat could hit its successor.
  if (outcome.result === "unknown" || (outcome.result === "done" && call.kind === "kill")) {
    const unsettled = { ...intent, at: now, storedAs: outcome.version };
    return { ...state, intents: { ...state.intents, [subject]: unsettled } };
  }
  const concluded = { ...state, intents: omitKey(state.intents, subject) };
  if (outcome.result === "done" && outcome.deploymentId) {
    const deployment = { kind: intent.kind, at: now, taskIds: intent.taskIds };
    return { ...concluded, deployments: { ...state.deployments, [outcome.deploymentId]: deployment } };
  }
  const app = applies && state.apps[applies.id];
  if (outcome.result === "invalid" && applies && app) {
    const rejected = { fingerprint: applies.fingerprint, reason: `Marathon refused it: ${outcome.message}` };
    return { ...concluded, apps: { ...state.apps, [applies.id]: { ...app, rejected } } };
  }
  return concluded;
}

function isRefusal(outcome: WriteOutcome): boolean {
  return outcome.result === "refused" || outcome.result === "invalid";
}

/** Closes the intents whose fate `marathon` shows, claims their deployments, and forgets finished ones. */
export function settleWrites(state: State, marathon: MarathonState, now: number): State {
  const running = new Set([...marathon.apps.values()].flatMap((app) => app.deployments.map(({ id }) => id)));
  const isStillListed = (taskId: string) =>
    [...marathon.apps.values()].some((app) => app.tasks.some((task) => task.id === taskId && isLive(task)));
  const deployments = Object.fromEntries(
    Object.entries(state.deployments).filter(
      ([id, { at, taskIds }]) => running.has(id) || now - at < SETTLE_TIME || taskIds?.some(isStillListed),
    ),
  );
  const intents: State["intents"] = {};
  for (const [appId, intent] of Object.entries(state.intents)) {
    const app = marathon.apps.get(appId);
    if (app?.inFlux || (!tookEffect(intent, app) && now - intent.at < SETTLE_TIME)) {
      intents[appId] = intent;
    } else if (app) {
      // A task can outlive the deployment that retired it, so a retirement is kept even if that has ended.
      const retirement = intent.kind === "retire" && tookEffect(intent, app) && `${appId}@${intent.at}`;
      const id = deploymentOf(intent, app, { marathon, state })?.id ?? retirement;
      if (id) deployments[id] = { kind: intent.kind, at: intent.at, taskIds: intent.taskIds };
    }
  }
  return { ...state, intents, deployments };
}

function deploymentOf(intent: Intent, app: App, context: CompareContext): Deployment | undefined {
  if (intent.storedAs !== undefined) return app.deployments.find(({ version }) => version === intent.storedAs);
  if (app.version !== intent.version) {
    return app.deployments.find(({ version }) => version === app.version && leftAsIntended(intent, app, context));
  }
  // A Marathon that stops in mid-write can keep the deployment and lose the definition.
  return app.deployments.find(({ version }) => intent.app && version > app.version);
}

function tookEffect({ kind, taskIds, version, instances = 0 }: Intent, app: App | undefined): boolean {
  // A Marathon that stops in mid-write can launch the tasks and lose the count, and will then kill as many.
  if (kind === "scale" && app && app.instances < instances && app.tasks.filter(isLive).length >= instances) return true;
  if (kind === "delete") return app?.version !== version;
  // After somebody else's change, ours may still be on its way.
  if (!taskIds || kind === "retire") return app?.version !== version && app?.instances === instances;
  return !app?.tasks.some((task) => task.state !== "dead" && taskIds.includes(task.id));
}

function leftAsIntended(intent: Intent, app: App, context: CompareContext): boolean {
  // The same change, made long after ours could have landed, is somebody else's.
  if (app.instances !== intent.instances || app.version - intent.at > 2 * SETTLE_TIME) return false;
  const isRolling = app.deployments.some(({ action }) => action === "restart");
  // Creating an app starts no roll.
  if (intent.version === undefined && isRolling) return false;
  if (intent.app) return differencesFrom(intent.app, app.definition, context).length === 0;
  // A restart leaves the configuration's date alone too.
  return app.configVersion !== app.version && !isRolling;
}

/** A task that cannot be killed, as on a silent agent or a hung disk, goes on being listed as running. */
export function isRetiredButListed(task: Task, { state }: PlanContext): boolean {
  return isLive(task) && Object.values(state.deployments).some(({ taskIds }) => taskIds?.includes(task.id));
}

export type Lock = Deployment & { readonly own?: OwnDeployment };

/** The deployment that locks `app`; somebody else's first, if there are several. */
export function lockOn(app: App, { state, policy }: PlanContext): Lock | undefined {
  const locks = app.deployments.map((deployment) => {
    const takenOver = policy.takeOver.includes(deployment.id) ? ({ kind: "put", at: 0 } as const) : undefined;
    return { ...deployment, own: entryOf(state.deployments, deployment.id) ?? takenOver };
  });
  return locks.find((lock) => !lock.own) ?? locks[0];
}

/** Why nothing at all may be sent to this app now. Even a refused write can set off kills. */
export function writeBlocker(appId: string, context: PlanContext): Decision | undefined {
  const intent = entryOf(context.state.intents, appId);
  if (intent) {
    const cause = `the effect of a "${intent.kind}" call to ${appId} has not shown yet`;
    return notice("write-unsettled", `${cause}; nothing more is sent until it does, or cannot any more`);
  }
  if (context.marathon.deleting.has(appId)) return notice("deploying", `${appId} is being deleted`);
  const app = context.marathon.apps.get(appId);
  if (!app) return undefined;
  const lock = lockOn(app, context);
  if (lock && !lock.own) {
    const fix = `wait for it, or if it has stalled, run with --take-over ${lock.id}`;
    return notice("locked", `somebody else's deployment (${lock.action}) locks ${appId}; ${fix}`);
  }
  if (app.inFlux) return notice("deploying", `${appId} changed while it was being read; the next pass decides`);
  return undefined;
}

export const DEPLOYING = notice("deploying", "waiting for tasks to start or stop");

export function isOverdue(lock: Lock, now: number): boolean {
  return lock.own !== undefined && now - lock.own.at >= SCALE_DEADLINE;
}

export function cancelDeployment(app: App, lock: Lock, why: string): Decision {
  return writeTo(
    app.id,
    { kind: "cancel", deploymentId: lock.id },
    `cancel deployment ${lock.id}, no rollback: ${why}`,
  );
}

/** Changes the count, unless Marathon would take that for a new configuration. */
export function scaleApp(app: App, instances: number, why: string): Decision {
  if (countChangeRestarts(app)) {
    const cause = "its health check names no port, so Marathon would add one and restart every task";
    const fix = 'commit "portIndex": 0 in the health check together with a real change';
    return notice("count-would-restart", `${app.id} needs ${instances} instances, but ${cause}; ${fix}`);
  }
  const call = { kind: "scale", running: app.definition, instances } as const;
  return writeTo(app.id, call, `scale from ${app.instances} to ${instances}: ${why}`);
}

function countChangeRestarts({ definition }: App): boolean {
  const { fixedPorts, dynamicPorts } = getAppSpec(definition);
  return (
    fixedPorts.length + dynamicPorts > 0 &&
    asObjects(definition.healthChecks).some(
      (check) => check.protocol !== "COMMAND" && (check.port ?? check.portIndex) == null,
    )
  );
}
