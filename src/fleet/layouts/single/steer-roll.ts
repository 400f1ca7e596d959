/**
 * Sees a roll through. Marathon's own deployment does the work while it can. Where it stalls, it is cancelled and
 * the old tasks are replaced one by one, which needs no lock and works whatever the health check or strategy.
 */

import { counted, someOf } from "../../../common/text.js";
import { formatDuration, SECOND } from "../../../common/units.js";
import { atLeast } from "../../../common/version.js";
import { traitsOf } from "../../../descriptor/traits.js";
import type { Task } from "../../cluster.js";
import { act, combine, type Decision, notice, type PlanContext } from "../../context.js";
import { hostsOf, idsOf } from "../../departures.js";
import { currentFailure, type LiveTask } from "../../health.js";
import type { Rollout } from "../../memory.js";
import { type Host, isUp, namesOf } from "../../placement/survey.js";
import {
  advance,
  canGoBack,
  deadlineRuns,
  downHosts,
  finish,
  irreplaceable,
  maxUnavailable,
  reject,
} from "../../rollout/admission.js";
import { cancel, type Lock, lockOn } from "../pending-writes.js";
import { retire, type SingleFleet, spareOf } from "./count.js";

/** With no progress for this long, and nothing on its way, Marathon is not about to stop a task itself. */
const QUIET_TIME = 10 * SECOND;

type Roll = SingleFleet & {
  readonly down: readonly Host[];
  readonly outdated: readonly LiveTask[];
  readonly quiet: boolean;
  readonly overdue: boolean;
};

export function steerRoll(fleet: SingleFleet, before: Rollout, context: PlanContext): Decision {
  const { now, policy } = context;
  const outdated = fleet.hosts.flatMap((host) => host.live.filter((live) => live.outdated));
  const done = fleet.hosts.filter((host) => isUp(host) && !host.live[0]?.outdated).length;
  // With no old task left, a definition that has worked nowhere stays on trial, and any host can tell against it.
  const unproven = before.done + done + outdated.length === 0 && canGoBack(fleet);
  const tried = unproven ? fleet.hosts.filter((host) => host.live.length + host.records.length > 0) : [];
  // A host that came up on an old task since the roll began must be waited for too, once that task is stopped.
  const behind = fleet.hosts.filter((host) => isUp(host) && host.live[0]?.outdated);
  const known = { ...before, serving: [...new Set([...before.serving, ...namesOf([...tried, ...behind])])] };
  const down = downHosts(known, fleet.hosts);
  const rollout = advance(known, { done, down: deadlineRuns(down, context) }, now);
  const lock = lockOn(fleet.app, context);
  if (!lock && !unproven && !context.doubt && outdated.length + down.length === 0) return finish(fleet, done);

  const killTime = Number(fleet.app.definition.taskKillGracePeriodSeconds ?? 0) * SECOND;
  // A busy Marathon may have taken the roll long after the pass that decided on it began.
  const quiet = now - Math.max(rollout.progressAt, lock?.own?.at ?? 0) >= QUIET_TIME + killTime;
  const overdue = now - (rollout.downSince ?? now) >= policy.rollout.deadline;
  const roll = { ...fleet, down, outdated, quiet, overdue };
  const progress = combine({ remember: { rollout } }, describe(roll, rollout, context));
  if (context.doubt) return progress;

  const culprit = overdue ? down.find((host) => !host.refusal) : undefined;
  const rejection = culprit && reject(fleet, culprit, context);
  if (rejection) return combine(progress, rejection);
  if (!lock && overdue && outdated.length === 0) return finish(fleet, done);
  if (lock?.action !== "restart") return combine(progress, lock ? undefined : replaceNext(roll, context));
  return combine(progress, free(roll, { lock, rollout }, context));
}

function free(roll: Roll, { lock, rollout }: { lock: Lock; rollout: Rollout }, context: PlanContext) {
  const stalled = roll.quiet && roll.down.every((host) => waitsOnOldInstance(host, roll));
  const why = wouldDoHarm(roll, rollout) ?? (stalled || roll.overdue ? "Marathon's roll has stalled" : undefined);
  if (!why) return undefined;

  const { app, tally } = roll;
  const wipeDead = stalled ? eraseDead(roll, roll.hosts) : undefined;
  if (tally.held <= app.instances) {
    // The task that Marathon was about to stop must be seen to go before we stop another.
    const remember = stalled ? {} : { rollout: { ...rollout, progressAt: context.now } };
    return combine(cancel(app, lock, `${why}; the operator replaces the rest`), wipeDead, { remember });
  }
  // With new instances queued beside the old, a cancel would let Marathon kill the old all at once.
  const { healthCheck, fixedPorts } = traitsOf(app.definition);
  if (healthCheck === "none" && fixedPorts.length > 0 && tally.pending.least > 0) return outgrow(roll);
  const victims = stalled ? nextVictims(roll, context).slice(0, 1) : [];
  const push = `stop the old task on ${hostsOf(victims)}, to give the stalled roll a free port`;
  return victims.length > 0 ? act(app.id, { kind: "kill", taskIds: idsOf(victims) }, push) : wipeDead;
}

/**
 * With no health check, a roll that is set going stops the next task as soon as one has started, long before that
 * one listens. So it is dropped, in one step with a count that leaves Marathon nothing to kill.
 */
function outgrow({ app, tally }: Roll): Decision {
  const instances = tally.held;
  const why = `scale to ${instances}, which ends a roll that no health check paces; the operator replaces the old tasks`;
  return act(app.id, { kind: "scale", running: app.definition, instances, force: true }, why);
}

/** A dead instance would be relaunched with its old configuration. */
function eraseDead({ app }: Roll, hosts: readonly Host[]): Decision | undefined {
  const dead = hosts.flatMap((host) => host.records.filter((task) => task.state === "dead"));
  if (dead.length === 0) return undefined;
  return act(app.id, { kind: "wipe", taskIds: idsOf(dead) }, `erase the dead task of ${hostsOf(dead)}`);
}

/** The host is down, and no new task is on its way there. */
function waitsOnOldInstance(host: Host, { app }: Roll): boolean {
  if (host.live.length > 0) return host.live.every((live) => live.outdated);
  return host.records.length > 0 ? !currentFailure(app, host.hostname) : app.queue.count === 0;
}

function isStranded(host: Host): boolean {
  return host.refusal !== undefined && host.live.some((live) => live.outdated);
}

function wouldDoHarm({ hosts, down, app, tally }: Roll, rollout: Rollout): string | undefined {
  const stranded = hosts.filter(isStranded);
  if (stranded.length > 0) return `the task on ${someOf(namesOf(stranded))} could no longer be replaced`;
  // It cannot end, and its lock keeps the record from being retired or erased.
  if (tally.unreachable.length > 0) return `the task on ${hostsOf(tally.unreachable)} is unreachable`;

  // An agent that joins or returns can take the instance meant for the host that was just emptied.
  const emptied = down.filter((host) => host.live.length === 0 && host.records.length === 0);
  const serving = new Set(rollout.serving);
  const landedElsewhere = hosts.some((host) => host.live.length > 0 && !serving.has(host.hostname));
  const tooFew = landedElsewhere || tally.live + emptied.length > app.instances;
  const displaced = tooFew && emptied.length > app.queue.count;
  return displaced ? `it has no instance left for ${someOf(namesOf(emptied))}` : undefined;
}

function replaceNext(roll: Roll, context: PlanContext): Decision | undefined {
  if (!roll.quiet) return undefined;
  // An old task that keeps crashing is seldom there to be named.
  const stuck = roll.down.filter((host) => waitsOnOldInstance(host, roll));
  const victims = nextVictims(roll, context);
  if (victims.length === 0) return eraseDead(roll, stuck);
  const durable = atLeast(context.marathon.version, 1, 8);
  const takenBySpares = durable ? victims.slice(0, Math.min(spareOf(roll), roll.tally.pending.least)) : [];
  const handOver = retire(takenBySpares, "it is outdated, and a spare instance takes its place", roll, context);
  // From 1.8 on, an instance that is only killed comes back with the configuration that it had.
  const call = { kind: durable ? "wipe" : "kill", taskIds: idsOf(victims) } as const;
  return handOver ?? act(roll.app.id, call, `replace the outdated task on ${hostsOf(victims)}`);
}

function nextVictims(roll: Roll, context: PlanContext): Task[] {
  const replaceable = roll.hosts.filter((host) => !host.refusal);
  const old = (host: Host) => host.live.filter((live) => live.outdated);
  const needless = replaceable.flatMap((host) => (isUp(host) && host.live[0]?.outdated ? [] : old(host)));
  if (needless.length > 0) return needless.map(({ task }) => task);

  // A task that never passed a check goes first, and the newest of those: it may be from a broken commit.
  const suspicion = ({ task }: LiveTask) => (task.healthy ? 0 : (task.version ?? 0));
  return replaceable
    .flatMap(old)
    .sort((a, b) => suspicion(b) - suspicion(a))
    .slice(0, Math.max(0, maxUnavailable(roll, context) - roll.down.length))
    .map(({ task }) => task);
}

function describe({ outdated, down, hosts }: Roll, rollout: Rollout, { now }: PlanContext): Decision {
  const stranded = hosts.filter(isStranded);
  const hold = stranded.length === outdated.length ? irreplaceable(stranded) : undefined;
  if (hold) return hold;
  const waited = now - (rollout.downSince ?? now);
  const waiting = down.length > 0 ? `; waiting for ${someOf(namesOf(down))}` : "";
  const since = waited > 0 ? `, down for ${formatDuration(waited)}` : "";
  return notice("rolling", `${counted(outdated.length, "old task")} to go${waiting}${since}`);
}
