/** The cleaner and the operator, fetched as the archive by agents whose tasks have no Node. */

import { randomUUID } from "node:crypto";
import { existsSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, symlinkSync } from "node:fs";
import { tmpdir } from "node:os";
import { basename, join } from "node:path";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { MINUTE, SECOND } from "../../src/common/units.js";
import { asObjects } from "../../src/descriptor/json.js";
import type { AppDefinition } from "../../src/descriptor/types.js";
import { createBlockDir, createOutput, existing } from "../cleaner/support.js";
import { inLayout, release, withEnv } from "../support/apps.js";
import { buildArchive } from "../support/archive.js";
import { sharedCluster } from "./support/cluster.js";
import type { Process } from "./support/host.js";
import { listener } from "./support/listener.js";
import { MASTER } from "./support/network.js";
import { Operator } from "./support/operator.js";
import { covered, hostnamesOf, impactOn, rolled, settled, untouched } from "./support/scenario.js";
import { MESOS_URL, MESOS_ZK, ZOOKEEPER } from "./support/servers.js";
import { until } from "./support/wait.js";

const FILES_PORT = 8000;
const work = mkdtempSync(join(tmpdir(), "archive-"));
const archive = join(work, "archive.tgz");
const programs = join(work, "bin");

beforeAll(async () => {
  await buildArchive(archive);
  mkdirSync(programs);
  for (const name of readdirSync("/usr/bin").filter((name) => !name.startsWith("node"))) {
    symlinkSync(join("/usr/bin", name), join(programs, name));
  }
});
afterAll(() => rmSync(work, { recursive: true }));

const cluster = sharedCluster({ agents: 3, executorEnv: { PATH: programs } });

let fileServer: Process;
beforeAll(async () => {
  const script = `http.createServer((request, response) => {
    console.log(request.method, request.socket.remoteAddress);
    const body = fs.readFileSync(process.argv[1]);
    response.writeHead(200, { "content-length": body.length }).end(body);
  }).listen(${FILES_PORT}, "0.0.0.0")`;
  fileServer = cluster().host.start([process.execPath, "-e", script, archive]);
  await until("the archive is served", () => cluster().host.listeningPorts().includes(FILES_PORT));
});

/** A shipped descriptor that fetches from this cluster's server, and fails if its task can find a Node. */
function fromArchive(name: string, env: Record<string, string>): AppDefinition {
  const app: AppDefinition = JSON.parse(readFileSync(`deploy/descriptors/${name}.json`, "utf8"));
  const fetch = asObjects(app.fetch).map((item) => ({
    ...item,
    uri: `http://${MASTER}:${FILES_PORT}/${basename(String(item.uri))}`,
  }));
  return withEnv({ ...app, fetch, cmd: `! command -v node && ${app.cmd}` }, env);
}

/** Registers a framework, which lives until it is torn down. Gives its id. */
async function startFramework(): Promise<string> {
  const call = { type: "SUBSCRIBE", subscribe: { framework_info: { user: "root", name: "job" } } };
  const request = ["-sN", "-H", "Content-Type: application/json", "-d", JSON.stringify(call)];
  const stream = cluster().host.start(["curl", ...request, `${MESOS_URL}/api/v1/scheduler`]);
  onTestFinished(async () => void (await stream.stop()));
  return until("the framework has an id", () => /"framework_id":\{"value":"([^"]+)"/.exec(stream.stdout())?.[1]);
}

test("the cleaner finds the master through its agent, and each agent downloads the archive once", async () => {
  const { agents, mesos } = cluster();
  const [live, ended] = [await startFramework(), await startFramework()];
  await mesos.call("TEARDOWN", { framework_id: { value: ended } });
  const plantOnAgents = (parent: string, age?: number) =>
    agents.flatMap(({ host }) => createOutput([createBlockDir(join(host.place.dir, "local", parent))], 0, age).all);
  const kept = [`${live}/0`, `${randomUUID()}-0001/0`, ""].flatMap((parent) => plantOnAgents(parent, MINUTE));
  const doomed = [...plantOnAgents(`${ended}/0`, MINUTE), ...plantOnAgents("")];

  const cleaner = fromArchive("shuffle-cleaner", { SHUFFLE_OPERATOR_SCHEDULE: "*/10 * * * * *" });
  const operator = new Operator(cluster(), { rollout: { deadline: "3m" } });
  operator.commit(cleaner);
  expect(await operator.run("reconcile", "--wait")).toMatchObject({ code: 0 });
  await until("the stale and the ended files are gone", () => !doomed.some(existsSync));
  expect(existing(kept)).toEqual(kept);

  operator.commit(release(cleaner, 1));
  expect(await operator.run("reconcile", "--wait")).toMatchObject({ code: 0 });
  expect(Object.keys(await mesos.running(cleaner.id)).sort()).toEqual(hostnamesOf(agents));
  const history = await mesos.historyOf(cleaner.id);
  expect(history.length).toBeGreaterThanOrEqual(2 * agents.length);
  expect(history.filter(({ state }) => state === "TASK_FAILED")).toEqual([]);
  const downloads = fileServer.stdout().match(/(?<=^GET ).*/gm);
  expect(downloads?.sort()).toEqual(agents.map(({ host }) => host.place.address));
  await cluster().marathon.request("DELETE", `/v2/apps${cleaner.id}`);
});

test("the operator runs as a Marathon app, and outlives a kill in mid-rollout, an upgrade and the loss of its agent", async () => {
  const { agents, marathon, mesos } = cluster();
  const fleets = [listener(7337), inLayout(listener(7338), "per-agent")];
  const state = `${ZOOKEEPER}/shuffle-operator`;
  // It only commits and reads the status. The app does all the writing.
  const user = new Operator(cluster(), { state, rollout: { deadline: "3m" } });
  user.commit(...fleets);
  const app = fromArchive("shuffle-operator", {
    SHUFFLE_OPERATOR_MESOS: MESOS_ZK,
    SHUFFLE_OPERATOR_MARATHON: marathon.url,
    SHUFFLE_OPERATOR_STATE: state,
    SHUFFLE_OPERATOR_PATH: "apps",
    SHUFFLE_OPERATOR_GIT: user.repository,
    SHUFFLE_OPERATOR_CONFIG: user.configFile,
  });
  const healthyTask = () =>
    until(
      "the operator's task is healthy",
      async () =>
        (await mesos.historyOf(app.id)).find((task) => task.state === "TASK_RUNNING" && task.statuses.at(-1)?.healthy),
      { interval: SECOND },
    );
  await marathon.request("POST", "/v2/apps", { ...app, cmd: `echo $$ > ${work}/pid; ${app.cmd}` });
  const first = await healthyTask();
  await covered(cluster(), fleets, agents);
  await user.converged();

  const launches = async () => (await Promise.all(fleets.map(({ id }) => mesos.historyOf(id)))).flat().length;
  const impacts = await impactOn({ cluster: cluster(), fleets, agents }, async () => {
    const before = await launches();
    user.commit(...fleets.map((fleet) => release(fleet, 1)));
    await until("the rollout has begun", async () => (await launches()) > before);
    const pid = readFileSync(`${work}/pid`, "utf8").trim();
    await agents.find(({ hostname }) => hostname === first.hostname)?.host.run("sh", "-c", `kill -9 ${pid}`);
    expect(await launches()).toBeLessThan(before + fleets.length * agents.length);
    await settled(user);
  });
  expect(impacts).toEqual([rolled(agents), rolled(agents)]);
  const second = await healthyTask();
  expect(second.id).not.toBe(first.id);

  // The new task has to pass its health check while it stands by, or Marathon never stops the old one.
  const upgrade = await impactOn({ cluster: cluster(), fleets, agents }, async () => {
    await marathon.request("PUT", `/v2/apps${app.id}`, release(app, 1));
    await until("the old task has stopped", async () =>
      (await mesos.historyOf(app.id)).some(({ id, state }) => id === second.id && state === "TASK_KILLED"),
    );
  });
  expect(upgrade).toEqual([untouched(agents), untouched(agents)]);

  const { hostname } = await healthyTask();
  const others = agents.filter((agent) => agent.hostname !== hostname);
  await agents.find((agent) => !others.includes(agent))?.cutOff();
  user.commit(...fleets.map((fleet) => release(fleet, 1)), listener(7339));
  await covered(cluster(), [listener(7339)], others);
});
