/** `status` where nobody has given it descriptors. */

import { readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { inLayout, RECIPE, SERVICE } from "../support/apps.js";
import { QUICK_SERVICE, steppedCluster } from "../support/command-cluster.js";
import { scratchDir } from "../support/files.js";
import { runInProcess } from "../support/in-process.js";
import { convergedRig, host, PROFILES, type Rig, rig } from "../support/rig.js";

const WEB = { id: "/web", cmd: "serve", cpus: 0.1, mem: 32 };

function status({ sim }: Rig, cwd: string, ...flags: string[]) {
  return runInProcess(["status", "--mesos", sim.mesosUrl, "--marathon", sim.marathonUrl, ...flags], {
    cwd,
    env: { HOME: cwd },
  });
}

test.each(PROFILES)(
  "finds the service that Marathon %s runs, names an uncovered agent, and writes nothing",
  async (profile) => {
    const [r, home] = [await rig({ profile }), scratchDir()];
    r.deployByHand(RECIPE, 4);
    r.deployByHand(WEB, 1);
    r.sim.record.clear();
    const whole = await status(r, home);
    expect([whole.code, whole.stdout]).toEqual([0, expect.stringContaining("4 of 4 agents in role shuffle covered")]);
    expect(whole.stdout).not.toContain("/web");
    expect(whole.stdout).toContain("\nConverged\nNo descriptors were given");

    r.sim.agents.add();
    const short = await status(r, home);
    expect([short.code, short.stdout]).toEqual([3, expect.stringContaining(host(5))]);
    expect([r.sim.record.writes, readdirSync(home)]).toEqual([[], []]);
  },
);

test("a per-agent fleet is found as one", async () => {
  const r = await convergedRig({ apps: [inLayout(SERVICE, "per-agent")] });
  const { apps, converged } = JSON.parse((await status(r, scratchDir(), "--json")).stdout);
  expect([converged, apps]).toMatchObject([true, [{ id: SERVICE.id, fleet: { layout: "per-agent", covered: 4 } }]]);
});

test("a service that is not a fleet is not said to differ from its own definition", async () => {
  const r = await rig();
  r.deployByHand(
    { ...RECIPE, constraints: [], upgradeStrategy: { minimumHealthCapacity: 0.5, maximumOverCapacity: 0 } },
    4,
  );
  const { apps } = JSON.parse((await status(r, scratchDir(), "--json")).stdout);
  expect(apps).toMatchObject([{ id: RECIPE.id, changes: [], tasks: { working: 4, wanted: 4 } }]);
});

test("a service with no role is measured against every agent, unless a role is given", async () => {
  const r = await rig();
  r.deployByHand({ ...RECIPE, acceptedResourceRoles: undefined }, 4);
  const roleWith = async (...flags: string[]) =>
    JSON.parse((await status(r, scratchDir(), "--json", ...flags)).stdout).role;
  expect([await roleWith(), await roleWith("--role", "shuffle")]).toEqual(["*", "shuffle"]);
});

test("it fails if it finds no service, or if the given descriptors are missing", async () => {
  const r = await rig();
  expect(await status(r, scratchDir())).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("no app in Marathon"),
  });
  r.deployByHand(RECIPE, 4);
  const misspelt = await status(r, scratchDir(), "--descriptors", "descripters");
  expect(misspelt).toMatchObject({ code: 2, stderr: expect.stringContaining("descripters does not exist") });
  expect((await status(r, scratchDir({ "descriptors/a.json": "{" }))).code).toBe(2);
});

test("uses the descriptors in the state, and reports their loss where they used to be", async () => {
  const { servers, state, run } = await steppedCluster();
  const [args, checkout] = [
    [...servers, "--state", state],
    scratchDir({ "descriptors/all.json": [QUICK_SERVICE, WEB] }),
  ];
  await run(["reconcile", "--wait", ...args], { cwd: checkout });
  const elsewhere = await run(["status", ...args], { cwd: scratchDir() });
  expect([elsewhere.code, elsewhere.stdout]).toEqual([0, expect.stringMatching(/\/web .*from the state/s)]);

  rmSync(join(checkout, "descriptors"), { recursive: true });
  const lost = await run(["status", ...args], { cwd: checkout });
  expect([lost.code, lost.stdout]).toEqual([3, expect.stringContaining("source-stale")]);
});
