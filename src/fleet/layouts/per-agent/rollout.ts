/**
 * Updates hosts in an order of our choosing: a canary first, then a few at a time, each only when idle.
 * A host's app is stored with no instance, which stops its task; coverage then starts it again.
 * All progress is read from the cluster, so a crash between the two calls loses nothing.
 */

import { counted } from "../../../common/text.js";
import { formatDuration } from "../../../common/units.js";
import type { App } from "../../cluster.js";
import { combine, type Decision, notice, type PlanContext, put } from "../../context.js";
import { unreachableOn } from "../../departures.js";
import { currentFailure } from "../../health.js";
import type { Rollout } from "../../memory.js";
import { type Host, isExcluded, isUp, namesOf } from "../../placement/survey.js";
import type { Reason } from "../../report.js";
import {
  advance,
  canGoBack,
  deadlineRuns,
  downHosts,
  finish,
  forgetsOnRestart,
  isOnTrial,
  maxUnavailable,
  reject,
} from "../../rollout/admission.js";
import { busyRule } from "../../rollout/idle.js";
import { fleetDrift } from "../definition.js";
import type { Fleet } from "../layout.js";
import { lockOn, writeBlocker } from "../pending-writes.js";
import type { Seat } from "./coverage.js";
import { pin, pinnedApp } from "./pinning.js";

type Taken = Seat & { readonly app: App };

export type Standing = {
  readonly behind: readonly Taken[];
  readonly current: readonly Taken[];
  /** Some host has been healthy on the target for the canary time. */
  readonly proven: boolean;
};

export function standingOf(fleet: Fleet, seats: readonly Seat[], context: PlanContext): Standing {
  const { marathon, policy, now } = context;
  const isBehind = ({ host, app }: Taken) =>
    (app.instances > 0 && host.live.some((live) => live.outdated)) ||
    (fleet.drifted &&
      fleetDrift(pin(fleet.target, app.id, host.hostname), app.definition, marathon.version).length > 0);
  const taken = seats.filter((seat): seat is Taken => seat.app !== undefined && !isExcluded(seat.host));
  const behind = new Set(taken.filter(isBehind));
  const current = taken.filter((seat) => !behind.has(seat));
  const seasoned = (seat: Taken) =>
    isUpdated(seat) && now - (seat.host.live[0]?.task.startedAt ?? now) >= policy.rollout.canary;
  return { behind: [...behind], current, proven: fleet.goingBack || current.some(seasoned) };
}

/** A task that is being stopped can still look healthy. */
function isUpdated({ host, app }: Taken): boolean {
  return app.instances > 0 && isUp(host);
}

function isBeingCovered({ host, app }: Taken): boolean {
  return app.deployments.length > 0 && !currentFailure(app, host.hostname);
}

type Steps = Decision & { readonly waiting: Map<string, Reason>; readonly needsHistory?: boolean };

export function rollOut(fleet: Fleet, standing: Standing, before: Rollout, context: PlanContext): Steps {
  const { behind, current, proven } = standing;
  const { now, policy } = context;
  const stopping = current.filter(({ host, app }) => app.instances === 0 && isUp(host)).map(({ host }) => host);
  const down = new Set([...downHosts(before, fleet.hosts), ...stopping]);
  const done = current.filter(isUpdated).length;
  // A host that joined since, and works on the old definition, can tell against the new one too.
  const serving = [...new Set([...before.serving, ...namesOf(behind.map(({ host }) => host).filter(isUp))])];
  // A canary that goes with its agent has not failed, so the time to prove one starts over.
  const interrupted = !proven && current.some(({ host }) => unreachableOn(host).length > 0);
  const progressAt = interrupted ? now : before.progressAt;
  const rollout = advance({ ...before, serving, progressAt }, { done, down: deadlineRuns([...down], context) }, now);
  const overdue = now - (rollout.downSince ?? now) >= policy.rollout.deadline;
  const waiting = new Map<string, Reason>(behind.map(({ host }) => [host.hostname, ITS_TURN]));
  const remembered = { remember: { rollout } };
  if (context.doubt) return { ...combine(remembered, notice("roll-held", context.doubt)), waiting };

  const culprit = culpritOf(standing, { rollout, overdue }, context);
  const rejection = culprit && reject(fleet, culprit, context);
  if (rejection) return { ...combine(remembered, rejection), waiting };
  if (behind.length === 0 && (down.size === 0 || overdue) && (proven || (done === 0 && !canGoBack(fleet)))) {
    return { ...finish(fleet, done), waiting };
  }

  const movable = fleet.held ? [] : behind.filter((seat) => isMovable(seat, waiting, context));
  const { idle, needsHistory } = idleOnes(
    fleet,
    movable.filter(({ host }) => isUp(host)),
    rollout,
    waiting,
    context,
  );
  const broken = movable.filter(({ host }) => !isUp(host));
  // A task that is only just starting may be serving by the time that a write lands.
  const nothingToLose = broken.filter((seat) => down.has(seat.host) || !isBeingCovered(seat));
  const chosen = proven
    ? [...nothingToLose, ...idle.slice(0, Math.max(0, maxUnavailable(fleet, context) - down.size))]
    : canaries(witnessesOf(standing, rollout, context), { broken, idle, down });
  const updates = chosen.map((seat) => update(fleet, seat, proven, context));
  const canary = `; waiting for a canary to stay healthy for ${formatDuration(policy.rollout.canary)}`;
  const progress = notice("rolling", `${counted(behind.length, "host")} to go${proven ? "" : canary}`);
  // A canary that replaces a lost one gets its full time.
  const afresh =
    !proven && chosen.length > 0 ? { remember: { rollout: { ...rollout, done: 0, progressAt: now } } } : {};
  return { ...combine(remembered, afresh, progress, ...updates), waiting, needsHistory };
}

const ITS_TURN: Reason = { code: "outdated", message: "it runs another definition, and waits for its turn" };

function culpritOf(
  { current, proven }: Standing,
  { rollout, overdue }: { rollout: Rollout; overdue: boolean },
  context: PlanContext,
): Host | undefined {
  const { canary, deadline } = context.policy.rollout;
  const serving = new Set(rollout.serving);
  // A canary that a health check keeps restarting is never down for long, and never proved.
  const neverProven = !proven && rollout.done > 0 && context.now - rollout.progressAt >= canary + deadline;
  return current.find(({ host, app }) => {
    if (!serving.has(host.hostname) || host.refusal) return false;
    // The trial of a definition that has worked nowhere does not run out, however long its canary was away.
    const onTrial = (at: number) => !proven || isOnTrial(app, at, context);
    const failure = currentFailure(app, host.hostname);
    // Past the canary, going back restarts every updated host, so one failure halts the rollout and the deadline decides.
    if (!proven && failure && failure.at >= rollout.startedAt) return true;
    // Time in which the operator had yet to start the task says nothing about the definition.
    const hadItsTime = app.instances > 0 && context.now - app.version >= deadline;
    return neverProven || (overdue && hadItsTime && !isUp(host) && onTrial(rollout.downSince ?? 0));
  })?.host;
}

function isMovable({ host, appId }: Taken, waiting: Map<string, Reason>, context: PlanContext): boolean {
  if (host.refusal && host.live.length > 0) {
    waiting.set(host.hostname, {
      code: "outdated",
      message: `its task could not be replaced: ${host.refusal.message}`,
    });
    return false;
  }
  return unreachableOn(host).length === 0 && !writeBlocker(appId, context);
}

function idleOnes(
  fleet: Fleet,
  seats: readonly Taken[],
  rollout: Rollout,
  waiting: Map<string, Reason>,
  context: PlanContext,
): { idle: Taken[]; needsHistory: boolean } {
  const { allowRestart, rollout: policy } = context.policy;
  const waitedEnough = context.now - rollout.startedAt >= (policy.idleDeadline ?? Number.POSITIVE_INFINITY);
  const holderOf = busyRule(context);
  let needsHistory = false;
  const idle = seats.filter(({ host, app }) => {
    if (waitedEnough || allowRestart.includes(host.hostname) || !forgetsOnRestart(fleet, app.definition)) return true;
    needsHistory = true;
    const holder = holderOf(host);
    const fix = `wait, or accept failed jobs with --allow-restart ${host.hostname}`;
    if (holder) waiting.set(host.hostname, { code: "busy", message: `its restart waits: ${holder}; ${fix}` });
    return !holder;
  });
  return { idle, needsHistory };
}

/** The updated hosts, without those that were down before, have had their time, and so will never show anything. */
function witnessesOf({ current }: Standing, { serving }: Rollout, { now, policy: { rollout } }: PlanContext): Taken[] {
  const inTime = (app: App) => now - app.version < rollout.canary + rollout.deadline;
  return current.filter(({ host, app }) => inTime(app) || serving.includes(host.hostname));
}

/** One host at most, besides those that an earlier commit took down and that have nothing to lose. */
function canaries(
  witnesses: readonly Taken[],
  { broken, idle, down }: { broken: readonly Taken[]; idle: readonly Taken[]; down: ReadonlySet<Host> },
): Taken[] {
  if (down.size > 0) return broken.filter(({ host }) => down.has(host));
  const trying = ({ host, app }: Taken) =>
    host.live.length > 0 || (!host.refusal && (!app.instances || app.deployments[0]));
  if (witnesses.some(trying)) return [];
  // A host that is only just being covered would prove nothing by failing.
  const candidates = broken.filter((seat) => !seat.host.refusal && !isBeingCovered(seat));
  const failed = candidates.filter(({ host }) => host.live[0]?.condition !== "starting");
  return [...failed, ...idle, ...candidates].slice(0, 1);
}

function update(fleet: Fleet, { host, app }: Taken, proven: boolean, context: PlanContext): Decision {
  const role = proven ? "" : " as the canary";
  const what = fleet.goingBack
    ? `put ${host.hostname} back on the last good definition`
    : `update ${host.hostname}${role}`;
  const effect = host.live.length > 0 ? "restarts 1 task" : "no task is running there";
  return put(
    fleet,
    pinnedApp(fleet.target, host.hostname, 0),
    lockOn(app, context) !== undefined,
    `${what}: ${effect}`,
  );
}
