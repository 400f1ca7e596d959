/** Reads Marathon's apps and tasks into the facts about each host that the rollout engine goes by. */

import { getAppSpec } from "../../descriptor/app-spec.js";
import { unreachableTasksOn } from "../coverage/departures.js";
import { type LiveTask, MIN_UPTIME_WITHOUT_CHECK } from "../coverage/health.js";
import { describeTaskEnd, failedTasks } from "../coverage/task-failures.js";
import type { App, Task, TaskEvent } from "../model/cluster.js";
import { definitionAt } from "../model/cluster.js";
import type { PlanContext } from "../model/context.js";
import type { Reason } from "../model/report.js";
import { entryOf, type Rollout } from "../model/state.js";
import { evaluateHosts, type Host, isExcluded, takesNoTask } from "../placement/hosts.js";
import { idleRule } from "../rollout/idle.js";
import { type HostStatus, isOnTrial } from "../rollout/model.js";
import { activeRestart, oldTaskRule } from "../rollout/restart.js";
import { comparerFor } from "./compare.js";
import type { Fleet, Layout } from "./layout.js";
import { isRetiredButListed, writeBlocker } from "./pending-writes.js";

export function hostStatuses(fleet: Fleet, layout: Layout, rollout: Rollout, context: PlanContext): HostStatus[] {
  const { marathon, state, now } = context;
  const trusted = [fleet.state.good, rollout.previous].flatMap((each) => (each ? comparerFor(each, context) : []));
  const failures = failuresOfTarget(fleet, rollout, context);
  const holdOn = holdRule(fleet, rollout, context);

  const statusOf = (host: Host): HostStatus => {
    const { hostname, ineligibleReason } = host;
    const appId = layout.appIdFor(fleet.id, hostname);
    const app = marathon.apps.get(appId);
    // A task that is being stopped can still look healthy.
    const live = host.live.filter(({ app, task }) => app.instances > 0 && !isRetiredButListed(task, context));
    const [updated, running] = [live.find((each) => !each.outdated), live.find((each) => each.outdated)];
    const outdated = running ?? (app && outdatedLaunch(fleet, { host, app, served: updated !== undefined }));
    const unreachable = live.length === 0 ? unreachableTasksOn(host) : [];
    const isLost = unreachable.some((task) => !isOfFormerAgent(task, host));
    // The task of a former agent is about to be removed from Marathon, and the host can be replaced after that.
    const awaitsWipe = unreachable.length > 0 && !isLost;
    const awaitsHealthResult = running !== undefined && mayServe(running, fleet, rollout, now);
    const awaitsWrite = writeBlocker(appId, context) !== undefined || now < (rollout.notBefore ?? 0);
    return {
      hostname,
      updated: updated && { condition: updated.condition, age: now - (updated.task.startedAt ?? now) },
      outdated: outdated && {
        condition: outdated.condition,
        trusted: trusted.some(({ matches }) => matches(outdated.definition)),
      },
      failure: failures.get(hostname),
      hold: isLost ? cannotReplace("it is unreachable") : running && holdOn(host, running, updated),
      setAside: isLost || takesNoTask(host),
      flaky: entryOf(state.hosts, hostname)?.failures.some(({ counted }) => counted),
      notYetReplaceable: awaitsWipe || awaitsHealthResult || awaitsWrite,
      awaitsLaunch:
        live.length === 0 && !failures.has(hostname) && (!app?.queue.count || ineligibleReason !== undefined),
    };
  };
  return fleet.hosts.filter((host) => !isExcluded(host)).map(statusOf);
}

/** A task with no health result may be serving: it is too young to have one, or a new leader has lost it. */
function mayServe({ task, condition }: LiveTask, { isUndo }: Fleet, rollout: Rollout, now: number): boolean {
  if (condition !== "starting") return false;
  const { hostname, startedAt = now } = task;
  const isYoung = now - startedAt < MIN_UPTIME_WITHOUT_CHECK;
  if (isOnTrial(rollout, hostname)) return isYoung && !isUndo;
  // Only the task that the rollout found gets the time to show a result, because each of its successors may hang too.
  return isYoung || startedAt < rollout.startedAt;
}

function isOfFormerAgent({ agentId }: Task, { agents }: Host): boolean {
  return agents.some(({ active }) => active) && agents.every(({ id }) => id !== agentId);
}

/** Says why a host's outdated task has to stay for now, if it has to. */
function holdRule(fleet: Fleet, rollout: Rollout, context: PlanContext) {
  const whyBusy = idleRule(fleet, rollout, context);
  const query = { spec: getAppSpec(fleet.target), apps: fleet.apps, plannedTasks: new Map(), replacing: true };
  const obstacles = new Map(evaluateHosts(query, context).map((host) => [host.hostname, host.ineligibleReason]));
  return (host: Host, outdated: LiveTask, updated: LiveTask | undefined): Reason | undefined => {
    const obstacle = host.ineligibleReason ?? (updated ? undefined : obstacles.get(host.hostname));
    if (obstacle) return cannotReplace(obstacle.message);
    if (!fleet.state.paused || updated || outdated.condition !== "up") return whyBusy(host, outdated);
    return { code: "outdated", message: "its restart waits until the rollout is resumed" };
  };
}

function cannotReplace(cause: string): Reason {
  return { code: "outdated", message: `its task could not be replaced: ${cause}` };
}

/** An outdated definition that Marathon would start or bring back on this host, although no task of it runs now. */
function outdatedLaunch({ comparer }: Fleet, { host, app, served }: { host: Host; app: App; served: boolean }) {
  const failed = host.inactiveTasks.some(({ id, state }) => state === "dead" && id === app.lastFailure?.taskId);
  const others = [...unreachableTasksOn(host).map(({ version }) => version), app.version];
  const definitions = [...(failed ? [app.lastFailure?.version] : []), ...(served ? [] : others)]
    .map((version) => definitionAt(app, version))
    .filter((definition) => !comparer.matches(definition));
  if (definitions.length === 0) return undefined;
  const launching = app.deployments.length > 0 && app.lastFailure?.hostname !== host.hostname;
  return { definition: definitions[0], condition: launching ? "starting" : "failing" } as const;
}

function failuresOfTarget(fleet: Fleet, { startedAt }: Rollout, context: PlanContext) {
  const { apps, comparer } = fleet;
  const isOld = oldTaskRule(activeRestart(fleet));
  const describe = (event: TaskEvent) => ({ at: event.at, message: describeTaskEnd(event) });
  const failures = failedTasks(apps, context)
    .filter(
      ({ app, event: { at, version } }) => at >= startedAt && version && comparer.matches(definitionAt(app, version)),
    )
    .filter(({ event }) => !isOld(event.taskId))
    .sort((a, b) => a.event.at - b.event.at);
  return new Map(failures.map(({ event }) => [event.hostname, describe(event)]));
}
