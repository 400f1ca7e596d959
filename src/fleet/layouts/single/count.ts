/** Keeps the count of a single-app fleet in step with its hosts. */

import { counted, someOf } from "../../../common/text.js";
import { SECOND } from "../../../common/units.js";
import type { App, Task } from "../../cluster.js";
import { act, acts, combine, type Decision, notice, type PlanContext } from "../../context.js";
import { departures, evictable, hostsOf, idsOf, lostOn, staleRecords } from "../../departures.js";
import { entryOf } from "../../memory.js";
import { type Host, isExcluded, namesOf } from "../../placement/survey.js";
import type { Fleet } from "../layout.js";
import { lockOn, outlivedRetirement, scale } from "../pending-writes.js";
import { restartSilent } from "../removal.js";
import { addsUp, coverSurplus, type Tally } from "../tally.js";

export type SingleFleet = Fleet & { readonly app: App; readonly tally: Tally; readonly vacant: readonly Host[] };

/** How long new instances get to land before a blacklisted host is emptied, and so free to take one. */
const LANDING_TIME = 15 * SECOND;

/** At most one move a pass, since each changes the numbers that the next rests on. */
export function planCount(fleet: SingleFleet, context: PlanContext): Decision {
  const { due, decision } = departures(
    { leaving: fleet.hosts.filter((host) => unwanted(host, fleet).length > 0), size: sizeOf(fleet) },
    fleet,
    context,
  );
  const rules = [
    () => coverSurplus(fleet.app, fleet.tally, needed(fleet)),
    () => wipeStale(fleet, context),
    () => grow(fleet),
    () => (context.doubt ? undefined : wipeOldFailure(fleet)),
    () => (context.doubt ? undefined : (evict(fleet, context) ?? shrink(due, fleet, context))),
    () => (context.doubt ? undefined : restartSilent(fleet.app, context)),
    () => resetDelay(fleet),
  ];
  for (const rule of rules) {
    const move = rule();
    if (acts(move)) return combine(decision, move);
  }
  // Growth that had to be refused still needs saying.
  return combine(decision, grow(fleet), leaveSpare(fleet, context));
}

function sizeOf({ tally }: SingleFleet): number {
  return tally.live + tally.unreachable.length;
}

/** The count that gives each host its instance. Tasks about to leave are in it, so that they leave by name. */
function needed({ app, tally, vacant }: SingleFleet): number {
  const placed = tally.live + tally.killing;
  const countedUnreachable = Math.min(tally.unreachable.length, app.instances - placed - tally.pending.least);
  return placed + Math.max(0, countedUnreachable) + vacant.length;
}

export function spareOf(fleet: SingleFleet): number {
  return Math.max(0, fleet.app.instances - needed(fleet));
}

function wipeStale(fleet: SingleFleet, context: PlanContext): Decision | undefined {
  const { app, hosts, tally, memory } = fleet;
  // Records that the count leaves no room for were scaled away. They would hide the next scale-up.
  const excess = tally.live + tally.pending.least + tally.unreachable.length - app.instances;
  const lostAt = (task: Task) => entryOf(memory.leaving, task.hostname) ?? context.now;
  const retired = tally.unreachable.toSorted((a, b) => lostAt(a) - lostAt(b)).slice(0, Math.max(0, excess));
  if (retired.length > 0 && !context.doubt) {
    return act(app.id, { kind: "wipe", taskIds: idsOf(retired) }, `erase the retired record of ${hostsOf(retired)}`);
  }
  const stale = tally.unreachable.length > 0 ? hosts.flatMap((host) => staleRecords(host, app, context)) : [];
  if (stale.length === 0) return undefined;
  const why = `erase the unreachable task of ${hostsOf(stale)}: the agent is back without it`;
  return act(app.id, { kind: "wipe", taskIds: idsOf(stale) }, why);
}

/** From 1.8 on, an instance that fails is relaunched with the configuration that it had, which a commit may have mended. */
function wipeOldFailure({ app }: SingleFleet): Decision | undefined {
  const failure = app.lastFailure;
  if (!failure || (failure.version ?? app.configVersion) >= app.configVersion) return undefined;
  if (!app.tasks.some(({ id, state }) => id === failure.taskId && state === "dead")) return undefined;
  const why = `erase the task of ${failure.hostname}, which failed on an old configuration`;
  return act(app.id, { kind: "wipe", taskIds: [failure.taskId] }, why);
}

function grow(fleet: SingleFleet): Decision | undefined {
  if (fleet.vacant.length === 0 || needed(fleet) <= fleet.app.instances) return undefined;
  return scale(fleet.app, needed(fleet), `cover ${someOf(namesOf(fleet.vacant))}`);
}

/** The host's tasks that are lost, misplaced or doubled. */
function unwanted(host: Host, { app, memory }: SingleFleet): Task[] {
  const lost = host.records.length > 0 ? lostOn(host, app) : [];
  if (isExcluded(host)) return [...lost, ...host.live.map(({ task }) => task)];
  // A roll of a portless app doubles tasks for a while, and a disconnected agent's task cannot be killed.
  if (host.live.length < 2 || memory.rollout) return lost;
  const connected = (task: Task) => host.agents.some((agent) => agent.id === task.agentId && agent.active);
  const doubled = host.live.slice(1).map(({ task }) => task);
  return [...lost, ...doubled.filter(connected)];
}

function shrink(due: readonly Host[], fleet: SingleFleet, context: PlanContext): Decision | undefined {
  const tasks = due.flatMap((host) => unwanted(host, fleet));
  const lost = tasks.filter((task) => task.state === "unreachable");
  if (lost.length > 0) {
    const retirement = retire(lost, "unreachable past the grace period", fleet, context);
    // Wiping first would queue a replacement, and lowering the count would then kill a healthy task.
    const wipe = act(fleet.app.id, { kind: "wipe", taskIds: idsOf(lost) }, `erase the record of ${hostsOf(lost)}`);
    return retirement && combine(retirement, wipe);
  }
  // A misplaced task keeps the instance that a vacant host is waiting for from landing in its place.
  return fleet.vacant.length === 0 ? retire(tasks, "the fleet has no place for it there", fleet, context) : undefined;
}

function evict(fleet: SingleFleet, context: PlanContext): Decision | undefined {
  const grownAt = lockOn(fleet.app, context)?.own?.at ?? 0;
  if (fleet.vacant.length > 0 && context.now - grownAt < LANDING_TIME) return undefined;
  return retire(fleet.hosts.flatMap(evictable), "it is blacklisted and its task is not healthy", fleet, context);
}

/** Marathon subtracts a named task even if it no longer counted, and would then kill another to make up. */
export function retire(
  tasks: readonly Task[],
  why: string,
  { app, tally }: Pick<SingleFleet, "app" | "tally">,
  context: PlanContext,
): Decision | undefined {
  if (tasks.length === 0 || !addsUp(app, tally)) return undefined;
  const undying = tasks.filter((task) => outlivedRetirement(task, context));
  if (undying.length > 0) {
    const erase = `erase the task on ${hostsOf(undying)}: it was retired, and has not ended`;
    return act(app.id, { kind: "wipe", taskIds: idsOf(undying) }, erase);
  }
  return act(app.id, { kind: "retire", taskIds: idsOf(tasks) }, `retire the task on ${hostsOf(tasks)}: ${why}`);
}

/** One launch delay serves the whole app, so a blacklisted host's failures would hold up the others. */
function resetDelay({ app, hosts }: SingleFleet): Decision | undefined {
  if (app.queue.count === 0 || app.queue.delay === 0) return undefined;
  const culprit = hosts.find(({ hostname }) => hostname === app.lastFailure?.hostname);
  if (culprit?.refusal?.code !== "blacklisted") return undefined;
  const why = `reset the launch delay that blacklisted ${culprit.hostname} has built up`;
  return act(app.id, { kind: "reset-delay", appId: app.id }, why);
}

/**
 * A count is never just lowered. From 1.8 on, that kills a running task and keeps the pending one. Before, the launch
 * stays queued, and once an agent takes it Marathon kills a task of its own choice.
 */
function leaveSpare(fleet: SingleFleet, { doubt }: PlanContext): Decision | undefined {
  const spare = spareOf(fleet);
  if (spare === 0 || doubt) return undefined;
  const cause = "lowering the count could kill a healthy task";
  const fix = "it does no harm, and the next new agent or roll takes it";
  return notice("spare", `${counted(spare, "spare instance")} pending, since ${cause}; ${fix}`);
}
