/** Which agents get a task, and which tasks may be stopped, under each setting of Marathon and of the Mesos master. */

import { describe, expect, test } from "vitest";
import { HOUR, MINUTE } from "../../src/common/units.js";
import { asObject } from "../../src/descriptor/json.js";
import type { AppDefinition } from "../../src/descriptor/types.js";
import type { Report } from "../../src/fleet/model/report.js";
import { inLayout, RECIPE, release, SERVICE } from "../support/apps.js";
import { agentIn, codesIn, convergedRig, EVERY_KIND, host, noticeIn, PROFILES, type Rig, rig } from "../support/rig.js";

const PORT = [[7337, 7337]] as const;
const WITH_GPUS = { unreserved: { cpus: 8, mem: 8192, gpus: 2 } };
const OPEN_PORT = { reservations: {}, unreserved: { cpus: 4, mem: 4096, ports: PORT } };
const { acceptedResourceRoles: _, ...DEFAULT_ROLES } = SERVICE;

const reasonOn = (report: Report, number: number) => agentIn(report, host(number))?.reason;
const requestsFor = (r: Rig, text: string) =>
  r.sim.record.requests.filter(({ path, body }) => (path + body).includes(text)).length;
const labelled = (app: AppDefinition, behavior: string): AppDefinition => ({
  ...app,
  labels: { ...asObject(app.labels), GPU_SCHEDULING_BEHAVIOR: behavior },
});

describe.each(EVERY_KIND)("an agent that Marathon $profile keeps declining, as $layout", ({ profile, layout }) => {
  const app = inLayout(DEFAULT_ROLES, layout);

  /** Agent 3 has the port only in its reservation, which this Marathon's default leaves out. */
  async function withDeclinedAgent() {
    const marathonFlags = { acceptedResourceRolesDefault: "unreserved" } as const;
    const r = await rig({ profile, marathonFlags, agents: 0, apps: [app], policy: { role: "*" } });
    for (const agent of [OPEN_PORT, OPEN_PORT, {}]) r.sim.agents.add(agent);
    return r;
  }

  test("is waited for at first, and then named with Marathon's reason while nothing more is sent", async () => {
    const r = await withDeclinedAgent();
    expect(reasonOn(await r.run(40_000), 3)?.code).toBe("waiting");
    expect(reasonOn(await r.converge(10 * MINUTE), 3)).toEqual({
      code: "declined",
      message: expect.stringMatching(/InsufficientPorts.*state acceptedResourceRoles/),
    });
    r.sim.record.clear();
    r.sim.marathon.changeLeader();
    await r.run(6 * MINUTE, ({ plan }) => !plan.report.converged);
    expect([(await r.status()).converged, r.sim.record.writes]).toEqual([true, []]);
  });

  test("holds up no rollout, and is covered once the descriptor states its roles", async () => {
    const r = await withDeclinedAgent();
    await r.converge();
    r.commit(release(app, 2));
    expect(codesIn(await r.converge())).not.toContain("rejected");
    expect([r.releases(), r.served()]).toEqual([["2"], [host(1), host(2)]]);
    r.commit({ ...app, acceptedResourceRoles: ["*", "shuffle"] });
    await r.converge();
    expect(r.served()).toEqual([1, 2, 3].map(host));
  });

  test("does not excuse a release that Marathon declines on its canary", async () => {
    const marathonFlags = { acceptedResourceRolesDefault: "unreserved" } as const;
    const r = await rig({ profile, marathonFlags, agents: 0, apps: [app] });
    for (const _ of [1, 2, 3]) r.sim.agents.add({ ...OPEN_PORT, reservations: { shuffle: { mem: 4096 } } });
    await r.converge();
    r.commit({ ...app, mem: 5000 });
    expect(codesIn(await r.converge())).toContain("rejected");
    expect([r.restarted().length, r.served().length]).toEqual([1, 3]);
  });
});

describe("Marathon's default roles", () => {
  test("a fleet that Marathon declines everywhere is not converged, and a commit still repairs it", async () => {
    const r = await rig({ marathonFlags: { acceptedResourceRolesDefault: "unreserved" }, apps: [DEFAULT_ROLES] });
    const report = await r.run(5 * MINUTE);
    expect([report.converged, codesIn(report)]).toEqual([false, expect.arrayContaining(["no-eligible-agent"])]);
    r.commit(SERVICE);
    await r.converge();
    expect(r.served()).toHaveLength(4);
  });

  test("no task is stopped for a commit that leaves the reservation to them", async () => {
    const r = await convergedRig();
    r.commit(DEFAULT_ROLES);
    expect(noticeIn(await r.run(MINUTE), "roll-refused")).toMatch(/without acceptedResourceRoles.*agent-1/);
    expect(r.sim.record.writes).toEqual([]);
  });

  test("a fleet that has always relied on them is rolled", async () => {
    const r = await convergedRig({ agents: 2, apps: [DEFAULT_ROLES] });
    r.commit(release(DEFAULT_ROLES, 2));
    await r.converge();
    expect(r.releases()).toEqual(["2"]);
  });

  test.each([
    [undefined, "public-agent"],
    [["*"], "public-agent"],
    [["*", "slave_public"], undefined],
  ])("a public agent of DC/OS, for the roles %j, has the reason %s", async (acceptedResourceRoles, code) => {
    const r = await rig({
      marathonRole: "slave_public",
      marathonFlags: { acceptedResourceRolesDefault: "unreserved" },
      agents: 0,
      apps: [{ ...DEFAULT_ROLES, acceptedResourceRoles }],
      policy: { role: "*" },
    });
    r.sim.agents.add(OPEN_PORT);
    r.sim.agents.add({ reservations: { slave_public: OPEN_PORT.unreserved }, unreserved: {} });
    r.sim.agents.add({ reservations: {} });
    const report = await r.converge(MINUTE);
    expect(reasonOn(report, 2)?.code).toBe(code);
    expect(reasonOn(report, 3)?.message).toContain(code ? "add ports:[7337-7337]" : "add ports(slave_public)");
    expect([r.served().length, r.sim.marathon.pending(SERVICE.id)]).toEqual([code ? 1 : 2, 0]);
  });
});

describe("a group that enforces its role", () => {
  const marathonFlags = { newGroupEnforceRole: true };
  const perAgent = inLayout(SERVICE, "per-agent");

  test("gets no app that needs another role, until it is created as the notice says", async () => {
    const r = await rig({ marathonFlags, apps: [perAgent] });
    const report = await r.converge();
    const message = noticeIn(report, "role-unusable");
    expect(reasonOn(report, 1)?.message).toMatch(/in role shuffle-service-7337-agents, which cannot use .* shuffle$/);
    expect(r.sim.record.writes).toEqual([]);
    expect(r.sim.marathon.send("POST", "/v2/groups", JSON.parse(/\{.*\}/.exec(message ?? "")?.[0] ?? "")).status).toBe(
      201,
    );
    await r.converge();
    expect(r.served()).toHaveLength(4);
    r.sim.record.clear();
    await r.pass();
    expect(requestsFor(r, "/v2/groups")).toBe(0);
  });

  test("gives its role to an app that states none", async () => {
    const app = { ...SERVICE, id: "/shuffle/service" };
    const r = await rig({ marathonRole: "*", apps: [app] });
    r.sim.marathon.send("POST", "/v2/groups", { id: "/shuffle", enforceRole: true });
    await r.converge();
    r.commit(release(app, 2));
    await r.converge();
    expect(r.tasks(app.id).map(({ app }) => [app.role, app.env?.RELEASE])).toEqual(Array(4).fill(["shuffle", "2"]));
  });

  test.each([
    ["states its roles", SERVICE, "role-unusable", /enforces role shuffle-service-7337-agents/],
    ["states its role", { ...SERVICE, role: "shuffle" }, "role-unusable", /needs role shuffle/],
    ["states neither", DEFAULT_ROLES, "migration", /none could start its task again: port 7337/],
  ])("takes no host from a single app that %s", async (_, app, code, message) => {
    const r = await convergedRig({ marathonFlags, apps: [app], policy: { allowRestart: ["*"] } });
    r.commit(inLayout(app, "per-agent"));
    expect(noticeIn(await r.run(MINUTE), code)).toMatch(message);
    expect(r.sim.record.writes).toEqual([]);
  });
});

describe.each(PROFILES)("maintenance on Marathon %s", (profile) => {
  test("an agent in its window is covered if Marathon ignores windows", async () => {
    const r = await rig({ profile, agents: 2, marathonFlags: { maintenanceMode: false } });
    r.sim.agents.scheduleMaintenance(host(2));
    await r.converge();
    expect(r.served()).toHaveLength(2);
  });

  test("an agent that Marathon drains ahead of its window is in maintenance", async () => {
    const r = await rig({ profile, agents: 2, marathonFlags: { drainingSeconds: 7200 } });
    r.sim.agents.scheduleMaintenance(host(2), { start: r.sim.clock.now() + HOUR });
    expect(reasonOn(await r.converge(10 * MINUTE), 2)?.message).toMatch(/--draining_seconds/);
  });

  test("a task is not replaced just before its agent's window", async () => {
    const r = await convergedRig({ profile, agents: 2, marathonFlags: { drainingSeconds: 900 } });
    r.sim.agents.scheduleMaintenance(host(1), { start: r.sim.clock.now() + 14 * MINUTE });
    r.commit(release(SERVICE, 2));
    await r.run(10 * MINUTE);
    expect([r.restarted(), r.served().length]).toEqual([[host(2)], 2]);
  });
});

describe("an agent with GPUs", () => {
  const features = ["gpu_resources"];
  const unrestricted = labelled(SERVICE, "unrestricted");

  test.each([
    ["1.7", {}, {}, SERVICE, /--enable_features gpu_resources/],
    ["1.11", {}, {}, unrestricted, /--enable_features gpu_resources/],
    ["1.11", {}, { filterGpuResources: false, hidden: true }, unrestricted, /--enable_features gpu_resources/],
    ["1.11", {}, { filterGpuResources: false }, unrestricted, undefined],
    ["1.7", { features }, {}, SERVICE, undefined],
    ["1.7", { features }, {}, labelled(SERVICE, "restricted"), /its label/],
    ["1.7", { features, gpuSchedulingBehavior: "restricted" }, {}, SERVICE, /add the label/],
    ["1.11", { features }, {}, SERVICE, /add the label/],
    ["1.11", { features }, {}, unrestricted, undefined],
    ["1.11", { features, gpuSchedulingBehavior: "unrestricted" }, {}, SERVICE, /add the label/],
  ] as const)(
    "on Marathon %s with %j, and a master with %j (%#)",
    async (profile, marathonFlags, masterFlags, app, why) => {
      const r = await rig({ profile, marathonFlags, masterFlags, agents: 1, apps: [app] });
      r.sim.agents.add(WITH_GPUS);
      const reason = reasonOn(await r.converge(10 * MINUTE), 2);
      expect(reason).toEqual(why && { code: "gpu-agent", message: expect.stringMatching(why) });
      expect([r.served().length, requestsFor(r, "GET_FLAGS")]).toEqual([why ? 1 : 2, 1]);
      // From 1.8 on, an instance that is never placed would cost a restart in every rollout.
      if (profile === "1.11") expect(r.sim.marathon.pending(SERVICE.id)).toBe(0);
    },
  );

  test.each([
    ["a commit drops the label that let it in", "1.7", "restricted", unrestricted],
    ["it has none, and Marathon's default may have changed since", "1.11", "unrestricted", SERVICE],
  ] as const)("keeps its task where %s, until a commit has the label", async (_, profile, behavior, app) => {
    const marathonFlags = { features, gpuSchedulingBehavior: behavior };
    const r = await rig({ profile, marathonFlags, agents: 1, apps: [app] });
    r.sim.agents.add(WITH_GPUS);
    r.deployByHand(app, 2);
    await r.converge();
    r.commit(release(SERVICE, 2));
    expect(reasonOn(await r.run(3 * MINUTE), 2)?.message).toMatch(/could not be replaced.*GPU_SCHEDULING_BEHAVIOR/);
    expect([r.restarted(), r.served().length]).toEqual([[host(1)], 2]);
    r.commit(release(unrestricted, 3));
    await r.converge();
    expect([r.releases(), r.served().length]).toEqual([["3"], 2]);
  });

  test("is named as what holds a rollout, where every agent has GPUs", async () => {
    const r = await rig({ marathonFlags: { features }, agents: 0, apps: [unrestricted] });
    r.sim.agents.add(WITH_GPUS);
    await r.converge();
    r.commit(SERVICE);
    expect(noticeIn(await r.run(MINUTE), "roll-held")).toMatch(/agent-1.*GPU_SCHEDULING_BEHAVIOR/);
    expect(r.restarted()).toEqual([]);
  });
});

test("the master's flags are read again once another master leads", async () => {
  const r = await rig({ agents: 1, masters: 2 });
  r.sim.agents.add(WITH_GPUS);
  await r.converge();
  r.sim.masters.failOver();
  r.sim.advance(MINUTE);
  await r.converge();
  expect(requestsFor(r, "GET_FLAGS")).toBeGreaterThan(1);
  r.sim.record.clear();
  await r.pass();
  expect(requestsFor(r, "GET_FLAGS")).toBe(0);
});

test.each([false, true])(
  "a host that a short task history has forgotten is busy (flags hidden: %s)",
  async (hidden) => {
    const masterFlags = { maxCompletedTasksPerFramework: 3, hidden };
    const r = await convergedRig({ masterFlags, agents: 2, apps: [RECIPE] });
    r.sim.advance(HOUR);
    const job = r.sim.startSpark();
    for (const number of [1, 2, 2, 2]) {
      job.run(host(number));
      job.finish(host(number));
    }
    r.commit(release(RECIPE, 2));
    expect(reasonOn(await r.run(MINUTE), 1)?.code).toBe("busy");
    expect(r.restarted()).toEqual([]);
    job.end();
    await r.converge();
    expect(r.releases()).toEqual(["2"]);
  },
);

describe("a role that an ACL hides", () => {
  const app = { ...SERVICE, acceptedResourceRoles: ["*"], mem: 1024 };

  async function besideSpark(reservations: { spark?: { cpus: number; mem: number } }) {
    const r = await rig({ agents: 0, apps: [app], policy: { role: "*" } });
    r.sim.agents.add({ ...OPEN_PORT, reservations });
    r.sim.masters.hideReservations(["spark"]);
    const job = r.sim.startSpark("job", "spark");
    for (const _ of [1, 2]) job.run(host(1));
    await r.converge();
    r.commit({ ...app, mem: 2048 });
    return { r, refusal: noticeIn(await r.run(MINUTE), "roll-refused") };
  }

  test("still takes up unreserved room", async () => {
    const { r, refusal } = await besideSpark({});
    expect([refusal, r.restarted()]).toEqual([expect.stringContaining("other tasks leave 1280"), []]);
  });

  test("keeps no task from starting where it may be using its own reservation, and none is stopped on a guess", async () => {
    const { r, refusal } = await besideSpark({ spark: { cpus: 4, mem: 8192 } });
    expect([refusal, r.restarted(), r.served()]).toEqual([expect.stringContaining("VIEW_ROLE"), [], [host(1)]]);
  });
});
