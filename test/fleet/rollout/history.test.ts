import { expect, test } from "vitest";
import { fingerprint } from "../../../src/descriptor/drift.js";
import type { WriteOutcome } from "../../../src/fleet/model/action.js";
import { type AppState, emptyState } from "../../../src/fleet/model/state.js";
import { recordPass, recordWrite, rolloutHistoryOf } from "../../../src/fleet/rollout/history.js";
import { release, SERVICE } from "../../support/apps.js";

const { id } = SERVICE;
const NEW: AppState = { source: "git", fleet: true, leaving: {} };
const definition = (number: number) => release(SERVICE, number);

/** How a pass ended: the releases in force, last good, being rolled out and rejected. */
type Step = { target: number; good?: number; rolling?: number; rejected?: number };

function after(steps: readonly Step[], start = NEW): AppState {
  let latest = start;
  for (const [now, { target, good, rolling, rejected }] of steps.entries()) {
    const progress = { startedAt: now, progressAt: now, serving: [], done: 0, trial: {} };
    const state = {
      ...latest,
      good: good ? definition(good) : undefined,
      rollout: rolling ? { ...progress, fingerprint: fingerprint(definition(rolling)) } : undefined,
      rejected: rejected ? { fingerprint: fingerprint(definition(rejected)), reason: "it crashed" } : undefined,
    };
    const isUndo = rejected !== undefined && rejected !== target;
    const desired = { id, target: definition(target), fingerprint: fingerprint(definition(target)), isUndo };
    latest = recordPass({ ...desired, policy: {}, state }, { revision: { source: "git", applied: `r${now}` }, now });
  }
  return latest;
}

const ONE = { target: 1, good: 1 };
const TO_TWO = { target: 2, good: 1, rolling: 2 };
const TWO = { target: 2, good: 2 };
const BACK = { target: 1, good: 1, rejected: 2 };

test.each<[string, Step[], string[]]>([
  ["nothing before the app works", [{ target: 1 }], []],
  ["an adoption, once", [ONE, ONE], ["r0 update complete"]],
  ["a rollout, once", [TO_TWO, TO_TWO, TWO, TWO], ["r0 update complete"]],
  ["nothing for a commit that is held", [ONE, { target: 2, good: 1 }], ["r0 update complete"]],
  [
    "a commit over another",
    [TO_TWO, { target: 3, good: 1, rolling: 3 }],
    ["r0 update superseded", "r1 update rolling"],
  ],
  ["an undo", [TO_TWO, { ...BACK, rolling: 1 }, BACK, BACK], ["r0 update rejected", "r1 undo complete"]],
  ["a rejection after the end", [TO_TWO, TWO, BACK], ["r0 update rejected"]],
  ["a rejection before the start", [ONE, BACK, BACK], ["r0 update complete", "r1 update rejected"]],
  ["a retry", [TO_TWO, BACK, TO_TWO, BACK], ["r0 update rejected", "r2 update rejected"]],
  ["a release that never works", [{ target: 1, rolling: 1 }, { target: 1 }], ["r0 update failed"]],
])("the history has %s", (_, steps, expected) => {
  const lines = rolloutHistoryOf(after(steps)).map(({ revision, kind, outcome }) => `${revision} ${kind} ${outcome}`);
  expect(lines.reverse()).toEqual(expected);
});

test("only the last ten rollouts are kept", () => {
  const history = rolloutHistoryOf(after(Array.from({ length: 25 }, (_, n) => ({ target: n + 1, good: n + 1 }))));
  expect([history.length, history[0]?.revision]).toEqual([10, "r24"]);
});

test("a host counts once, unless the write was refused, and only the first twenty are kept", () => {
  const write = (app: AppState, first: number, outcome: WriteOutcome) => {
    const restarts = { id, hostnames: Array.from({ length: 30 }, (_, n) => `agent-${first + n}`) };
    const action = { subject: id, call: { kind: "wipe", taskIds: [] }, why: "", restarts } as const;
    return recordWrite({ ...emptyState, apps: { [id]: app } }, action, outcome, 0).apps[id] ?? NEW;
  };
  let app = write(after([TO_TWO]), 0, { result: "unknown", message: "" });
  app = write(app, 5, { result: "done" });
  app = write(app, 100, { result: "refused", message: "" });
  const [record] = after([TWO], app).rollouts ?? [];
  expect([record?.restarted, record?.hosts.length]).toEqual([35, 20]);
});
