/** Whatever Marathon holds under one app's id, the other apps are still reconciled. */

import { expect, test } from "vitest";
import type { JsonObject } from "../../src/descriptor/types.js";
import type { App } from "../../src/fleet/model/cluster.js";
import { plan } from "../../src/fleet/plan.js";
import { CLEANER, SERVICE } from "../support/apps.js";
import { convergedRig, noticeIn } from "../support/rig.js";

const where = (...constraint: string[]) => ({ constraints: [["hostname", "UNIQUE"], constraint] });

/** The snapshot of a cluster in which a fifth agent waits for both fleets, with the service's app changed. */
async function planner() {
  const r = await convergedRig({ apps: [SERVICE, CLEANER] });
  const { snapshot: before } = await r.pass();
  r.sim.agents.add();
  const snapshot = { ...before, mesos: await r.operator.mesos?.observe() };
  return (change: (app: App) => App) => {
    const apps = new Map([...snapshot.marathon.apps].map(([id, app]) => [id, id === SERVICE.id ? change(app) : app]));
    return { snapshot, ...plan({ ...snapshot, marathon: { ...snapshot.marathon, apps } }, r.sim.clock.now()) };
  };
}

const ODD: JsonObject[] = [
  where("hostname", "LIKE", "(?<!db-)agent-\\d++.*"),
  where("hostname", "UNLIKE", "(a)\\1"),
  where("hostname", "LIKE", "\\p{Lower}+-\\p{Digit}.*"),
  where("hostname", "LIKE", "(?x) agent .*"),
  where("hostname", "LIKE", "a{1001}|.*"),
  where("hostname", "LIKE", `.*|${"a".repeat(30_000)}`),
  where("hostname", "LIKE", "(unclosed"),
  where("hostname", "NEAR", "an operator of a later release"),
  where("hostname", "MAX_PER", "many"),
  where("hostname", "GROUP_BY", "inf"),
  { constraints: [[], ["hostname"], "UNIQUE", null] },
  { healthChecks: [null, { protocol: "LATER" }], portDefinitions: [{}], container: "odd", labels: [], env: { A: {} } },
];

test("an odd definition in Marathon evicts nobody, and keeps no other fleet from an agent", async () => {
  const planWith = await planner();
  for (const odd of ODD) {
    const { report, actions } = planWith((app) => ({ ...app, definition: { ...app.definition, ...odd } }));
    const agents = report.apps.find(({ id }) => id === SERVICE.id)?.fleet?.agents ?? [];
    const name = JSON.stringify(odd).slice(0, 100);
    expect(
      agents.filter(({ taskId, state }) => taskId && state !== "leaving"),
      name,
    ).toHaveLength(4);
    expect(actions, name).toContainEqual(expect.objectContaining({ subject: CLEANER.id }));
  }
});

test("an app that causes an internal error gets no write and keeps its state, while the others go on", async () => {
  const { report, actions, state, snapshot } = (await planner())((app) => ({
    ...app,
    get queue(): never {
      throw new Error("tripped");
    },
  }));
  expect([report.converged, noticeIn(report, "internal-error")]).toEqual([false, expect.stringContaining("tripped")]);
  expect(actions.map(({ subject }) => subject)).toEqual([CLEANER.id]);
  expect(state.apps[SERVICE.id]).toEqual(snapshot.state.apps[SERVICE.id]);
});

test("the notice of an internal error hides the secrets that the exception quotes", async () => {
  const { report } = (await planner())((app) => ({
    ...app,
    definition: { ...app.definition, env: { DB: "correct-horse" } },
    get queue(): never {
      throw new Error(`cannot read correct-horse in ${SERVICE.cmd} from https://bob:hunter2@db.example.test`);
    },
  }));
  expect(noticeIn(report, "internal-error")).toContain(
    "(Error: cannot read *** in *** from https://***@db.example.test)",
  );
});
