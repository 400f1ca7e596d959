/** Plays a rollout pass by pass, as a table: when, which hosts changed, and what the engine should decide. */

import { expect, test } from "vitest";
import { Duration, MINUTE } from "../../../src/common/units.js";
import type { Rollout } from "../../../src/fleet/model/state.js";
import { type RolloutStep, stepRollout } from "../../../src/fleet/rollout/engine.js";
import { type HostStatus, isServed } from "../../../src/fleet/rollout/model.js";

type Host = Omit<HostStatus, "hostname">;

/** Runs the last good definition. */
export const OLD: Host = { outdated: { condition: "up", trusted: true } };
export const OLD_STARTING: Host = { outdated: { condition: "starting", trusted: true } };
export const OLD_FAILING: Host = { outdated: { condition: "failing", trusted: true } };

/** Runs an earlier commit that never passed a canary, or that is being undone. */
export const BAD: Host = { outdated: { condition: "up", trusted: false } };
export const BAD_FAILING: Host = { outdated: { condition: "failing", trusted: false } };

/** Runs the release. A task starts in the pass that names it, and ages from then on. */
export const NEW: Host = { updated: { condition: "up", age: 0 } };
export const STARTING: Host = { updated: { condition: "starting", age: 0 } };
export const UNHEALTHY: Host = { updated: { condition: "failing", age: 0 } };
/** The release's task ended in the pass that names it. */
export const CRASHED: Host = { failure: { at: 0, message: "exited" } };

/** Has no task, and Marathon has queued one. */
export const QUEUED: Host = {};
export const BUSY: Host = { ...OLD, hold: { code: "busy", message: "a job has files there" } };
export const SET_ASIDE: Host = { ...OLD, setAside: true, hold: { code: "outdated", message: "it is deactivated" } };
export const UNREACHABLE: Host = { setAside: true };
/** Is left out of the list of hosts. */
export const UNLISTED = undefined;

type Changes = Readonly<Record<string, Host | undefined>>;
export type Pass = readonly [at: string, changes: Changes, decision: string, incompleteObservation?: "in doubt"];

type Options = { readonly maxUnavailable?: number; readonly proven?: boolean; readonly canActOnFailure?: boolean };
type Scenario = readonly [name: string, passes: readonly Pass[], options?: Options];

export const UNDO: Options = { proven: true, canActOnFailure: false };

/** The default settings: a canary of 2 minutes, and a deadline of 10. */
export function scenarios(table: readonly Scenario[]): void {
  for (const [name, passes, options] of table) {
    test(name, () => expect(play(passes, options)).toEqual(passes.map(([at, , decision]) => `${at}: ${decision}`)));
  }
}

/** The hosts get the same state, as in `all("a b c", OLD)`. */
export function all(hostnames: string, host: Host | undefined): Changes {
  return Object.fromEntries(hostnames.split(" ").map((hostname) => [hostname, host]));
}

/** The passes in which host `a` is the canary, up to the moment before it has passed. */
export function canaryOnA(others: Changes): Pass[] {
  return [
    ["0s", { a: OLD, ...others }, "replace a"],
    ["10s", { a: NEW }, "wait"],
  ];
}

function play(passes: readonly Pass[], { maxUnavailable = 1, proven = false, canActOnFailure = true }: Options = {}) {
  const limits = { maxUnavailable, canary: 2 * MINUTE, deadline: 10 * MINUTE };
  const known = new Map<string, { host: Host | undefined; since: number }>();
  let last: RolloutStep | undefined;
  return passes.map(([at, changes, , incompleteObservation]) => {
    const now = Duration.parse(at);
    for (const [hostname, host] of Object.entries(changes)) known.set(hostname, { host, since: now });
    const hosts = [...known].flatMap(([hostname, { host, since }]) => (host ? aged(hostname, host, since, now) : []));
    const state = last ?? { rollout: opened(hosts, now), proven };
    last = stepRollout({
      rollout: state.rollout,
      proven: state.proven,
      hosts,
      canActOnFailure,
      isObservationIncomplete: !!incompleteObservation,
      limits,
      now,
    });
    return `${at}: ${decisionOf(last)}`;
  });
}

function aged(hostname: string, { updated, failure, ...rest }: Host, since: number, now: number): HostStatus {
  return {
    ...rest,
    hostname,
    updated: updated && { ...updated, age: updated.age + now - since },
    failure: failure && { ...failure, at: since },
  };
}

function opened(hosts: readonly HostStatus[], now: number): Rollout {
  const serving = hosts.filter(isServed).map(({ hostname }) => hostname);
  return { fingerprint: "release", startedAt: now, serving, done: 0, progressAt: now, trial: {} };
}

function decisionOf(step: RolloutStep): string {
  const replaced = step.replace.map(({ hostname }) => hostname).sort();
  if (replaced.length > 0) return `replace ${replaced.join(" ")}`;
  if (step.outcome === "failed") return `failed: ${step.reason}`;
  return step.outcome === "rolling" ? "wait" : "complete";
}
