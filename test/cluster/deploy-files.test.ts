/** The shipped ACLs, agent settings and Marathon settings, on one real master, agent and Marathon. */

import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, inject, onTestFinished, test } from "vitest";
import { MINUTE } from "../../src/common/units.js";
import { HttpClient } from "../../src/http/client.js";
import { MesosClient } from "../../src/mesos/client.js";
import { privateNetwork } from "../real-spark/support/network.js";
import { scratchDir } from "../support/files.js";
import { HIDE_CGROUPS } from "./support/host.js";
import { findPrograms } from "./support/programs.js";
import { flags } from "./support/servers.js";

const OPERATOR = "shuffle-operator";
const ADMIN = "admin";
const PASSWORD = "only-for-this-test";
const LOCAL = { ip: "127.0.0.1", hostname: "127.0.0.1" };

const FLEET = {
  id: "/fleet",
  cmd: "sleep 3600",
  cpus: 0.1,
  mem: 64,
  constraints: [["hostname", "UNIQUE"]],
  acceptedResourceRoles: ["shuffle"],
  portDefinitions: [],
};

function variablesIn(file: string): Record<string, string> {
  const assignments = [...readFileSync(file, "utf8").matchAll(/^(\w+)="?(.*?)"?$/gm)];
  return Object.fromEntries(assignments.map(([, name, value]) => [name, value]));
}

/** The shipped file, with the change that it advises for a Marathon before 1.9. */
function marathonVariables(help: string): Record<string, string> {
  const shipped = variablesIn("deploy/marathon.env");
  if (help.includes("--accepted_resource_roles_default_behavior")) return shipped;
  const { MARATHON_ACCEPTED_RESOURCE_ROLES_DEFAULT_BEHAVIOR: _, ...others } = shipped;
  return { ...others, MARATHON_DEFAULT_ACCEPTED_RESOURCE_ROLES: "*" };
}

/** The shipped ACLs, and for each of the operator's rules a principal that has all the others. */
function aclsAndPrincipals() {
  const acls: Record<string, boolean | { principals: { values?: string[] } }[]> = JSON.parse(
    readFileSync("deploy/mesos-acls.json", "utf8"),
  );
  const grants = Object.entries(acls).flatMap(([action, rules]) => {
    const holders = typeof rules === "object" ? rules[0]?.principals.values : undefined;
    return holders?.includes(OPERATOR) && !JSON.stringify(rules).includes("NONE")
      ? { holders, lacking: `no-${action}` }
      : [];
  });
  const lackers = grants.map(({ lacking }) => lacking);
  for (const { holders, lacking } of grants) holders.push(...lackers.filter((other) => other !== lacking));
  return { acls, lackers };
}

async function startCluster() {
  const programs = findPrograms();
  const network = await privateNetwork();
  const { acls, lackers } = aclsAndPrincipals();
  const dir = scratchDir({
    "acls.json": {
      ...acls,
      update_maintenance_schedules: [{ principals: { values: [ADMIN] }, machines: { type: "ANY" } }],
    },
    "credentials.json": {
      credentials: [ADMIN, OPERATOR, ...lackers].map((principal) => ({ principal, secret: PASSWORD })),
    },
    "zoo.cfg": "dataDir=zookeeper\nclientPort=2181\ntickTime=3000\nadmin.enableServer=false\nforceSync=no",
    "descriptors/fleet.json": FLEET,
  });
  const start = (command: string[], env: Record<string, string> = {}) => network.start(command, { cwd: dir, env });
  const zookeeper = ["-cp", programs.zookeeperClasspath, "org.apache.zookeeper.server.ZooKeeperServerMain", "zoo.cfg"];
  start(["java", "-Xmx128m", "-XX:TieredStopAtLevel=1", ...zookeeper]);
  const masterFlags = flags({
    ...LOCAL,
    registry: "in_memory",
    // Only a principal that can read this flag knows that an empty list of completed tasks is full.
    max_completed_tasks_per_framework: 0,
    work_dir: join(dir, "master"),
    acls: `file://${dir}/acls.json`,
    credentials: `file://${dir}/credentials.json`,
    authenticate_http_readonly: true,
    authenticate_http_readwrite: true,
  });
  const master = start([programs.master, ...masterFlags]);
  const agentFlags = flags({
    ...LOCAL,
    master: "127.0.0.1:5050",
    work_dir: join(dir, "agent"),
    runtime_dir: join(dir, "run"),
    fetcher_cache_dir: join(dir, "fetcher"),
    launcher: "posix",
    systemd_enable_support: false,
  });
  // Tasks outlive their agent, but not its pid namespace.
  const contained = ["unshare", "--pid", "--fork", "--kill-child", "--mount-proc"];
  const withoutCgroups = ["sh", "-c", `${HIDE_CGROUPS}; exec "$@"`, "sh"];
  start([...contained, ...withoutCgroups, programs.agent, ...agentFlags], variablesIn("deploy/mesos-agent.env"));
  await master.until(() => /Registered agent|Refusing registration/.test(master.stderr()));
  expect(master.stderr()).toContain("Registered agent");
  const help = start([programs.marathon, "--help"], { MESOS_NATIVE_JAVA_LIBRARY: programs.libmesos });
  await help.exited;
  const places = "--master 127.0.0.1:5050 --zk zk://127.0.0.1:2181/marathon --hostname 127.0.0.1 --zk_timeout 60000";
  const marathon = start([programs.marathon, ...places.split(" "), "--zk_connection_timeout", "60000"], {
    ...marathonVariables(help.stdout()),
    MESOS_NATIVE_JAVA_LIBRARY: programs.libmesos,
    LIBPROCESS_IP: LOCAL.ip,
  });
  const curl = async (url: string, ...args: string[]) => {
    const request = start(["curl", "-s", "-m", "60", "-H", "Content-Type: application/json", ...args, url]);
    await request.exited;
    return request.stdout();
  };
  await marathon.until(async () => /"frameworkId":"/.test(await curl("127.0.0.1:8080/v2/info")));

  const { host, port } = await network.forward(5050);
  const clientOf = (user: string) => {
    const endpoints = async () => [new URL(`http://${host}:${port}`)];
    const auth = { kind: "basic", user, password: PASSWORD } as const;
    const http = new HttpClient({ name: "Mesos", endpoints, auth, timeout: MINUTE });
    onTestFinished(() => http.close());
    return new MesosClient(http);
  };
  return { start, curl, clientOf, lackers };
}

/** What a principal can do, by the rule that should be needed for it. */
async function abilitiesOf(client: MesosClient, operator: MesosClient, agentId: string) {
  const [agent] = (await client.observe()).agents;
  const { frameworks } = await client.frameworks();
  const deactivated = await client.write({ kind: "deactivate", agentId });
  await operator.write({ kind: "deactivate", agentId });
  const reactivated = await client.write({ kind: "reactivate", agentId });
  await operator.write({ kind: "reactivate", agentId });
  return {
    view_roles: agent?.pools.some(({ role }) => role === "shuffle"),
    get_maintenance_schedules: agent?.maintenance !== undefined,
    view_frameworks: frameworks.length > 0,
    view_tasks: frameworks.some(({ tasks }) => tasks.length > 0),
    view_flags: frameworks.some(({ historyTruncated }) => historyTruncated),
    deactivate_agents: deactivated.result === "done",
    reactivate_agents: reactivated.result === "done",
  };
}

test("they are enough to cover an agent, each of the operator's rules is needed, and it can do no more", async () => {
  const { start, curl, clientOf, lackers } = await startCluster();
  const cluster = "--mesos 127.0.0.1:5050 --marathon 127.0.0.1:8080 --state state".split(" ");
  const reconcile = start(
    [process.execPath, join(inject("buildDir"), "cli/main.js"), "reconcile", "--wait", ...cluster],
    {
      SHUFFLE_OPERATOR_MESOS_AUTH_USER: OPERATOR,
      SHUFFLE_OPERATOR_MESOS_AUTH_PASSWORD: PASSWORD,
    },
  );
  expect(await reconcile.exited, reconcile.stderr()).toBe(0);
  expect(reconcile.stdout()).toContain("1 of 1 agent in role shuffle covered");

  // It would fit only by taking some of the reservation.
  const greedy = { id: "/greedy", cmd: "sleep 3600", cpus: 15 };
  expect(await curl("127.0.0.1:8080/v2/apps", "-d", JSON.stringify(greedy))).toContain("deployments");
  await expect
    .poll(() => curl("127.0.0.1:8080/v2/queue?embed=lastUnusedOffers"), { timeout: MINUTE, interval: 500 })
    .toMatch(/"reason":\[[^\]]*"InsufficientCpus"/);

  const operator = clientOf(OPERATOR);
  const agentId = (await operator.observe()).agents[0]?.id ?? "";
  const statusOf = (user: string, type: string, call: object) => {
    const body = JSON.stringify({ type: type.toUpperCase(), [type]: call });
    return curl(
      "127.0.0.1:5050/api/v1",
      "-u",
      `${user}:${PASSWORD}`,
      "-d",
      body,
      "-o",
      "/dev/null",
      "-w",
      "%{http_code}",
    );
  };
  const unavailability = { start: { nanoseconds: 4e18 } };
  const window = { schedule: { windows: [{ machine_ids: [LOCAL], unavailability }] } };
  const [framework] = (await operator.frameworks()).frameworks;
  const forbidden = {
    update_maintenance_schedule: window,
    drain_agent: { agent_id: { value: agentId } },
    mark_agent_gone: { agent_id: { value: agentId } },
    teardown: { framework_id: { value: framework?.id } },
  };
  for (const [type, call] of Object.entries(forbidden)) expect(await statusOf(OPERATOR, type, call), type).toBe("403");

  expect(await statusOf(ADMIN, "update_maintenance_schedule", window)).toBe("200");
  for (const principal of [OPERATOR, ...lackers]) {
    const abilities = Object.entries(await abilitiesOf(clientOf(principal), operator, agentId));
    const lost = abilities.flatMap(([rule, able]) => (able ? [] : `no-${rule}`));
    // Tasks and their history are listed under their framework.
    const expected = { [OPERATOR]: [], "no-view_frameworks": [principal, "no-view_tasks", "no-view_flags"] }[
      principal
    ] ?? [principal];
    expect(lost, principal).toEqual(expected);
  }
});
