/** A Marathon that stores definitions in ways that neither the operator nor the simulator knows. */

import { describe, expect, test } from "vitest";
import { HOUR, MINUTE } from "../../src/common/units.js";
import type { AppDefinition, JsonObject } from "../../src/descriptor/types.js";
import { emptyState } from "../../src/fleet/model/state.js";
import { inLayout, release, SERVICE } from "../support/apps.js";
import { host, LAYOUTS, type Rig, rig } from "../support/rig.js";

const WEB: AppDefinition = { id: "/web", cmd: "sleep 1000", cpus: 0.1, mem: 32, instances: 2 };
const KINDS = [
  ...LAYOUTS.map((layout) => ({ kind: layout, app: inLayout(SERVICE, layout), tasks: 4 })),
  { kind: "plain", app: WEB, tasks: 2 },
];

/** A converged cluster whose Marathon stores `rewrite(app)` for each `app` that the operator sends. */
async function rewritingRig(app: AppDefinition, rewrite: (app: AppDefinition) => JsonObject = () => ({})) {
  const r = await rig({ apps: [app], policy: { allowRestart: ["*"] } });
  const { marathon } = r.operator;
  const write = marathon.write.bind(marathon);
  marathon.write = (call) =>
    write(call.kind === "put" ? { ...call, app: { ...call.app, ...rewrite(call.app) } } : call);
  await r.converge();
  r.sim.record.clear();
  return r;
}

const capGrace = ({ taskKillGracePeriodSeconds: seconds }: AppDefinition) => ({
  taskKillGracePeriodSeconds: Math.min(Number(seconds), 60),
});

async function expectQuiet(r: Rig) {
  const report = await r.run(MINUTE);
  expect(r.sim.record.writes).toEqual([]);
  expect(report.converged).toBe(true);
}

describe.each(KINDS)("$kind", ({ app: base, tasks }) => {
  const app = { ...base, taskKillGracePeriodSeconds: 90 };

  test("what Marathon made of a descriptor is not sent again, also by the next leader", async () => {
    const r = await rewritingRig(app, capGrace);
    r.sim.marathon.changeLeader();
    await expectQuiet(r);
    expect(r.tasks(app.id).map(({ app }) => app.taskKillGracePeriodSeconds)).toEqual(Array(tasks).fill(60));
  });

  test("a commit that Marathon stores as it did the last one restarts nothing", async () => {
    const r = await rewritingRig(app, capGrace);
    r.commit({ ...app, taskKillGracePeriodSeconds: 120 });
    expect((await r.converge()).converged).toBe(true);
    expect(r.restarted()).toEqual([]);
    expect(r.sim.marathon.appIds()).toHaveLength(r.sim.marathon.app(app.id) ? 1 : tasks);
  });

  test("with the state lost, Marathon is asked again and nothing restarts", async () => {
    const r = await rewritingRig(app, capGrace);
    r.sim.advance(HOUR);
    await r.operator.store.update(() => emptyState);
    expect((await r.converge()).converged).toBe(true);
    expect(r.restarted()).toEqual([]);
  });

  test("a real change beside a rewritten field restarts each task once", async () => {
    const r = await rewritingRig(app, capGrace);
    r.commit(release(app, 2));
    await r.converge();
    expect(r.restarted()).toHaveLength(tasks);
    expect(r.tasks(app.id).map(({ app }) => app.env?.RELEASE)).toEqual(Array(tasks).fill("2"));
  });

  test("a value that a new leader drops is no edit", async () => {
    const r = await rewritingRig(app);
    for (const id of r.sim.marathon.appIds())
      Reflect.deleteProperty(r.sim.marathon.app(id) ?? {}, "taskKillGracePeriodSeconds");
    r.sim.marathon.changeLeader();
    expect(JSON.stringify(r.sim.marathon.send("GET", "/v2/apps").body)).not.toContain("taskKillGracePeriodSeconds");
    await expectQuiet(r);
  });

  test("an edit in Marathon is reverted, even of the field that Marathon rewrites", async () => {
    const r = await rewritingRig(app, capGrace);
    const [id = ""] = r.sim.marathon.appIds();
    expect(r.sim.marathon.send("PUT", `/v2/apps${id}`, { taskKillGracePeriodSeconds: 5 }).status).toBe(200);
    r.sim.advance(5 * MINUTE);
    expect((await r.status()).apps[0]?.changes).toEqual([{ path: "taskKillGracePeriodSeconds", from: "5", to: "90" }]);
    await r.converge();
    expect(r.tasks(app.id).map(({ app }) => app.taskKillGracePeriodSeconds)).toEqual(Array(tasks).fill(60));
  });
});

test("a label that Marathon gives each host's app is no drift, on a host that joins either", async () => {
  const r = await rewritingRig(inLayout(SERVICE, "per-agent"), ({ id, labels }) => ({
    labels: { ...(labels as JsonObject), BILLING_KEY: id },
  }));
  r.sim.agents.add();
  await r.converge();
  expect(r.served()).toContain(host(5));
  expect(r.restarted()).toEqual([]);
});
