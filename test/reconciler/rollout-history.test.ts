import { expect, test } from "vitest";
import type { Report } from "../../src/fleet/model/report.js";
import { retry } from "../../src/reconciler/rollout-requests.js";
import { startMonitor } from "../monitor/support.js";
import { inLayout, release, SERVICE } from "../support/apps.js";
import { codesIn, convergedRig, host, LAYOUTS } from "../support/rig.js";
import { request } from "./support.js";

const summaryOf = ({ apps }: Report) =>
  apps[0]?.history?.map(({ kind, outcome, restarted }) => `${kind} ${outcome} ${restarted}`).reverse();

test.each(LAYOUTS)("%s: a commit that a host's fault had rejected goes through on a retry", async (layout) => {
  const service = inLayout(SERVICE, layout);
  const r = await convergedRig({ agents: 3, apps: [service] });
  const repair = r.sim.workload.behave(
    ({ app, hostname }) => app.env?.RELEASE === "2" && hostname === host(1),
    "crash",
  );
  r.commit(release(service, 2));
  expect(codesIn(await r.converge())).toContain("rejected");
  repair();
  await request(r, retry);
  const report = await r.converge();
  expect([report.converged, r.releases()]).toEqual([true, ["2"]]);
  expect(summaryOf(report)).toEqual([
    "update complete 0",
    "update rejected 1",
    expect.stringMatching(/^undo complete [01]$/),
    "update complete 3",
  ]);

  const monitor = await startMonitor(r);
  await monitor.pass();
  expect((await monitor.get("/")).body).toContain(`restarted ${host(1)}; its task on ${host(1)} ended as TASK_FAILED`);
});

test("an app that is not a fleet has a history too, with the commit that Marathon refused", async () => {
  const web = { id: "/web", cmd: "serve", cpus: 0.1, mem: 32, instances: 1 };
  const r = await convergedRig({ agents: 1, apps: [web] });
  r.commit(release(web, 2));
  r.sim.faults.inject({ kind: "status", status: 422 }, { method: "PUT" });
  await r.pass();
  await request(r, retry, web.id);
  const report = await r.converge();
  expect(summaryOf(report)).toEqual(["update complete 0", "update rejected 0", "update complete 1"]);
  expect(report.apps[0]?.history?.[1]?.reason).toContain("Marathon refused it");
});
