/** The last check on every call, given calls that no rule would ask for. */

import { expect, test } from "vitest";
import { getAppSpec } from "../../src/descriptor/app-spec.js";
import { fingerprint } from "../../src/descriptor/drift.js";
import type { Action } from "../../src/fleet/model/action.js";
import { writeTo } from "../../src/fleet/model/context.js";
import type { Policy } from "../../src/fleet/model/policy.js";
import { evaluateHosts } from "../../src/fleet/placement/hosts.js";
import { guardActions } from "../../src/fleet/safety/guard.js";
import { release, SERVICE } from "../support/apps.js";
import { convergedRig } from "../support/rig.js";

const { id } = SERVICE;
const put = (instances: number, cancelRoll: boolean) =>
  ({ kind: "put", app: { ...release(SERVICE, 2), instances }, force: false, cancelRoll }) as const;

async function verdictOn(callFor: (taskIds: string[]) => Action["call"], policy: Partial<Policy> = {}) {
  const r = await convergedRig({ agents: 2, policy });
  const context = { ...(await r.pass()).snapshot, now: r.sim.clock.now() };
  const apps = [...context.marathon.apps.values()];
  const hosts = evaluateHosts({ spec: getAppSpec(SERVICE), apps, plannedTasks: new Map() }, context);
  const state = { source: "test", fleet: true, leaving: {} };
  const owner = {
    kind: "fleet",
    id,
    target: SERVICE,
    fingerprint: fingerprint(SERVICE),
    isUndo: false,
    policy: {},
    state,
    hosts,
  } as const;
  const { actions, notices } = guardActions(writeTo(id, callFor([r.tasks()[0]?.id ?? ""]), "a move"), owner, context);
  return actions.length > 0 ? "sent" : notices[0]?.message;
}

const held = (tasks: string) =>
  expect.stringMatching(new RegExp(`^"a move" would stop ${tasks} .* --allow-restart ${id}$`));

test.each<[string, (taskIds: string[]) => Action["call"], unknown]>([
  ["a kill", (taskIds) => ({ kind: "kill", taskIds }), held("1 healthy task")],
  ["a wipe", (taskIds) => ({ kind: "wipe", taskIds }), held("1 healthy task")],
  ["a retirement", (taskIds) => ({ kind: "retire", taskIds }), held("1 healthy task")],
  ["a deletion", () => ({ kind: "delete", appId: id }), held("2 healthy tasks")],
  ["a lower count", () => ({ kind: "scale", running: SERVICE, instances: 1 }), held("2 healthy tasks")],
  ["a roll", () => put(2, false), held("2 healthy tasks")],
  ["a definition that is stored with a lower count", () => put(1, true), held("2 healthy tasks")],
  ["a definition that is stored with no restart", () => put(3, true), "sent"],
  ["a higher count", () => ({ kind: "scale", running: SERVICE, instances: 3 }), "sent"],
])("with no reason for it: %s", async (_, callFor, verdict) => {
  expect(await verdictOn(callFor)).toEqual(verdict);
});

test.each([
  [[id], "sent"],
  [["*"], held("1 healthy task")],
])("--allow-restart %j is a reason only where it names the app", async (allowRestart, verdict) => {
  expect(await verdictOn((taskIds) => ({ kind: "kill", taskIds }), { allowRestart })).toEqual(verdict);
});
