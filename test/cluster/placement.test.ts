/** The operator and Marathon agree on which agents can take a task, under the servers' own settings. */

import { setTimeout } from "node:timers/promises";
import { afterEach, beforeAll, describe, expect, test } from "vitest";
import { SECOND } from "../../src/common/units.js";
import type { AppDefinition } from "../../src/descriptor/types.js";
import type { Report } from "../../src/fleet/model/report.js";
import { inLayout } from "../support/apps.js";
import { sharedCluster } from "./support/cluster.js";
import { listener } from "./support/listener.js";
import { agentName } from "./support/network.js";
import { type Config, Operator } from "./support/operator.js";
import { covered, hasNotice } from "./support/scenario.js";
import type { Flags } from "./support/servers.js";
import { until } from "./support/wait.js";

const RESERVED = "cpus(shuffle):2;mem(shuffle):2048;ports(shuffle):[7337-7339];cpus:2;mem:2048;disk:4096";
const OPEN = "cpus:2;mem:2048;disk:4096;ports:[7337-7339]";
const AGENTS: Flags[] = [
  { resources: RESERVED, attributes: "pool:spark;pool:hdfs;rack:a" },
  { resources: RESERVED, attributes: "pool:hdfs;pool:spark;rack:b" },
  { resources: OPEN },
  { resources: OPEN, default_role: "slave_public" },
];

/** As in the shipped ACLs, the operator sees only the roles that it needs. */
const ACLS = {
  view_roles: [
    { principals: { type: "ANY" }, roles: { values: ["shuffle", "slave_public"] } },
    { principals: { type: "ANY" }, roles: { type: "NONE" } },
  ],
};

const SERVICE = listener(7337);
const ANY_AGENT = { role: "*" };

const cluster = sharedCluster({
  agents: 0,
  masterFlags: { acls: JSON.stringify(ACLS) },
  // Marathon reserves for a resident app only under a principal.
  marathonFlags: { mesos_authentication_principal: "marathon" },
});

beforeAll(async () => {
  for (const flags of AGENTS) await cluster().addAgent({ flags });
});

afterEach(async () => {
  const { marathon, mesos } = cluster();
  await marathon.request("DELETE", "/v2/groups/?force=true");
  await until("every task has ended", async () => !(await mesos.history()).some(({ state }) => /ING$/.test(state)));
  await until("Marathon is idle", async () => (await marathon.request<[]>("GET", "/v2/deployments")).length === 0);
});

const on = (...numbers: number[]) => numbers.map((number) => cluster().agent(number));
const where = (...constraint: string[]) => ({ ...SERVICE, constraints: [["hostname", "UNIQUE"], constraint] });
const withDefaultRoles = ({ acceptedResourceRoles: _, ...app }: AppDefinition): AppDefinition => app;

/** By the agent's number: why the report's first fleet does not cover it. */
function reasonsIn({ apps: [app] }: Report): Record<string, string | undefined> {
  const uncovered = app?.fleet?.agents.filter(({ state }) => state !== "covered") ?? [];
  return Object.fromEntries(uncovered.map(({ hostname, reason }) => [/\d+/.exec(hostname), reason?.code]));
}

async function reconcile(operator: Operator, ...fleets: AppDefinition[]): Promise<Report> {
  operator.commit(...fleets);
  const { code, stdout, stderr } = await operator.run("reconcile", "--wait");
  expect(code, stdout + stderr).toBe(0);
  return operator.status();
}

/** One pass, for a fleet that is not to converge. */
async function reconcileOnce(operator: Operator, fleet: AppDefinition): Promise<Report> {
  operator.commit(fleet);
  await operator.run("reconcile");
  return operator.status();
}

const newOperator = (config?: Config) => new Operator(cluster(), config);

/** The control: given an instance for every agent, Marathon itself uses only these. */
async function expectMarathonUsesOnly(fleet: AppDefinition, numbers: number[]): Promise<void> {
  const path = `/v2/apps${fleet.id}?force=true&partialUpdate=false`;
  await cluster().marathon.request("PUT", path, { ...fleet, instances: cluster().agents.length });
  await covered(cluster(), [fleet], on(...numbers));
  await setTimeout(10 * SECOND);
  expect(Object.keys(await cluster().mesos.running(fleet.id)).sort()).toEqual(numbers.map(agentName));
}

describe("with Marathon's defaults", () => {
  test("the first of two attributes counts", async () => {
    const fleet = where("pool", "CLUSTER", "spark");
    expect(reasonsIn(await reconcile(newOperator(), fleet))).toEqual({ 2: "constraint" });
    await expectMarathonUsesOnly(fleet, [1]);
  });

  test("a resident app's reservation puts no agent in the role", async () => {
    const { marathon, mesos } = cluster();
    const volumes = [{ containerPath: "data", mode: "RW", persistent: { size: 32 } }];
    const database = { id: "/database", cmd: "sleep 3600", cpus: 1, mem: 256, portDefinitions: [] };
    const constraints = [["hostname", "CLUSTER", agentName(3)]];
    await marathon.request("POST", "/v2/apps", { ...database, constraints, container: { type: "MESOS", volumes } });
    await until("the database runs", async () => (await mesos.running(database.id))[agentName(3)]);
    const agents = await mesos.agents();
    expect(agents.find(({ hostname }) => hostname === agentName(3))).toHaveProperty("reserved_resources.shuffle");
    expect(reasonsIn(await reconcile(newOperator(), SERVICE))).toEqual({});
  });

  test("a running pattern that only Java reads evicts nobody", async () => {
    await expectMarathonUsesOnly(where("hostname", "LIKE", "(?!agent-2).*"), [1]);
    const before = await cluster().mesos.running(SERVICE.id);
    const operator = newOperator({ grace: "1s", apps: { [SERVICE.id]: { holdRestarts: true } } });
    for (const _ of [1, 2]) {
      const report = await reconcileOnce(operator, where("hostname", "UNLIKE", "agent-2.*"));
      expect(hasNotice(report, SERVICE, "restart-held")).toBe(true);
      await setTimeout(2 * SECOND);
    }
    expect(await cluster().mesos.running(SERVICE.id)).toEqual(before);
  });

  test("room that a hidden role uses is not taken for free", async ({ skip }) => {
    const { marathon, mesos } = cluster();
    skip((await marathon.minorVersion()) < 9, "only a later Marathon runs an app in a role of its own");
    const fleet = { ...SERVICE, acceptedResourceRoles: ["*"] };
    const operator = newOperator(ANY_AGENT);
    await reconcile(operator, fleet);
    const job = { id: "/spark/job", role: "spark", cmd: "sleep 3600", cpus: 0.1, mem: 1500, portDefinitions: [] };
    await marathon.request("POST", "/v2/apps", { ...job, constraints: [["hostname", "CLUSTER", agentName(3)]] });
    await until("the job runs", async () => (await mesos.running(job.id))[agentName(3)]);
    expect(JSON.stringify(await mesos.agents())).not.toContain('"role":"spark"');
    expect(hasNotice(await reconcileOnce(operator, { ...fleet, mem: 1024 }), fleet, "roll-refused")).toBe(true);
  });

  test("GROUP_BY with no number gets no task on 1.11 and says why, until a commit gives the number", async () => {
    const { marathon } = cluster();
    const fleet = where("rack", "GROUP_BY");
    const startsNone = (await marathon.minorVersion()) >= 11;
    const operator = newOperator();
    const report = await reconcileOnce(operator, fleet);
    expect(JSON.stringify(report).includes("names no number of groups")).toBe(startsNone);
    await reconcile(operator, where("rack", "GROUP_BY", "2"));
    await covered(cluster(), [fleet], on(1, 2));

    const control = { ...listener(7338), constraints: fleet.constraints };
    await expectMarathonUsesOnly(control, startsNone ? [] : [1, 2]);
    if (!startsNone) return;
    // Marathon has divided by zero, and cannot finish any deployment of that app until it restarts.
    await marathon.request("DELETE", `/v2/apps${control.id}?force=true`);
    await marathon.restart();
  });
});

/** Marathon's flags for "an app that states no roles uses only unreserved resources". */
async function unreservedByDefault(): Promise<Flags> {
  return (await cluster().marathon.minorVersion()) >= 9
    ? { accepted_resource_roles_default_behavior: "unreserved" }
    : { default_accepted_resource_roles: "*" };
}

describe("with other flags", () => {
  beforeAll(async () => {
    const { marathon } = cluster();
    await marathon.restartWith({
      ...(await unreservedByDefault()),
      ...((await marathon.minorVersion()) >= 9 && { new_group_enforce_role: "top" }),
      disable_maintenance_mode: true,
    });
  });

  test("an agent in its maintenance window is covered", async () => {
    await cluster().agent(2).beginMaintenance();
    await reconcile(newOperator(), SERVICE);
    await covered(cluster(), [SERVICE], on(1, 2));
    await cluster().agent(2).endMaintenance();
  });

  test("an agent that Marathon keeps declining gets its reason, and a task once the roles are stated", async () => {
    const fleet = where("hostname", "LIKE", "agent-[13].*");
    const operator = newOperator(ANY_AGENT);
    const report = await reconcile(operator, withDefaultRoles(fleet));
    expect(reasonsIn(report)).toMatchObject({ 1: "declined" });
    expect(JSON.stringify(report)).toMatch(/InsufficientPorts.*state acceptedResourceRoles/);
    await covered(cluster(), [fleet], on(3));
    await reconcile(operator, { ...fleet, acceptedResourceRoles: ["*", "shuffle"] });
    await covered(cluster(), [fleet], on(1, 3));
  });

  test("a group that would enforce its role gets no app until it is created as the notice says", async ({ skip }) => {
    const { marathon } = cluster();
    skip((await marathon.minorVersion()) < 9, "only a later Marathon enforces a group's role");
    const fleet = inLayout(where("pool", "CLUSTER", "hdfs"), "per-agent");
    const control = marathon.request("POST", "/v2/apps", { ...SERVICE, id: "/control/app", role: "shuffle" });
    await expect(control).rejects.toThrow("expected one of: [control]");

    const operator = newOperator();
    const { apps } = await reconcileOnce(operator, fleet);
    expect(await marathon.request("GET", "/v2/apps")).toEqual({ apps: [] });
    const advice = apps[0]?.notices.find(({ code }) => code === "role-unusable")?.message ?? "";
    await marathon.request("POST", "/v2/groups", JSON.parse(/\{.*\}/.exec(advice)?.[0] ?? ""));
    await reconcile(operator, fleet);
    await covered(cluster(), [fleet], on(2));
  });
});

test("an agent with GPUs is covered once Marathon's feature and the app's label allow it", async ({ skip }) => {
  const { marathon, mesos } = cluster();
  const number = AGENTS.length + 1;
  await cluster().addAgent({ flags: { resources: `${RESERVED};gpus:1` } });
  skip(!/"gpus":1/.test(JSON.stringify(await mesos.agents())), "this Mesos was built without support for GPUs");
  const operator = newOperator();
  expect(reasonsIn(await reconcile(operator, SERVICE))).toEqual({ [number]: "gpu-agent" });

  await marathon.restartWith({ enable_features: "gpu_resources" });
  const report = await reconcile(operator, SERVICE);
  const isRestricted = (await marathon.minorVersion()) >= 8;
  expect(reasonsIn(report)).toEqual(isRestricted ? { [number]: "gpu-agent" } : {});
  await expectMarathonUsesOnly(listener(7338), isRestricted ? [1, 2] : [1, 2, number]);
  await reconcile(operator, { ...SERVICE, labels: { GPU_SCHEDULING_BEHAVIOR: "unrestricted" } });
  await covered(cluster(), [SERVICE], on(1, 2, number));
});

test("with the flags of DC/OS, a public agent is left out", async () => {
  await cluster().marathon.restartWith({ mesos_role: "slave_public", ...(await unreservedByDefault()) });
  const fleet = withDefaultRoles(SERVICE);
  expect(reasonsIn(await reconcile(newOperator(ANY_AGENT), fleet))).toMatchObject({ 4: "public-agent" });
  await expectMarathonUsesOnly(fleet, [3]);
});
