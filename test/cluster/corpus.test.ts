/** What a real Marathon makes of descriptors. Its only agent is deactivated, so none of their commands runs. */

import { existsSync, readdirSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";
import type { JsonObject } from "../../src/descriptor/types.js";
import type { Report, Write } from "../../src/fleet/model/report.js";
import { read } from "../descriptor/support.js";
import type { Cluster } from "./support/cluster.js";
import { Operator } from "./support/operator.js";
import { ownCluster } from "./support/scenario.js";
import { until } from "./support/wait.js";

const CORPUS = "../shared/corpus/descriptors";

type Files = Record<string, string>;

/** Values that Marathon drops or rewrites, at once or when it next starts. */
const ODD: Readonly<Record<string, JsonObject>> = {
  tty: { tty: false },
  empty: { env: { EMPTY: "" }, labels: { EMPTY: "" }, args: [], user: "" },
  uris: { uris: ["file:///a.tar", "file:///b.tgz?raw=true", "file:///c.gz", "file:///d.jar"] },
  fractions: { cpus: 0.123456789, mem: 32.5, backoffFactor: 1.0000001, taskKillGracePeriodSeconds: 0 },
  docker: { container: { type: "DOCKER", docker: { image: "a" }, linuxInfo: { seccomp: { unconfined: true } } } },
  linux: { container: { type: "MESOS", linuxInfo: { ipcInfo: { mode: "PRIVATE" } } } },
  "no-linux": { container: { type: "MESOS", linuxInfo: {} } },
  profile: {
    container: {
      type: "MESOS",
      volumes: [{ containerPath: "db", mode: "RW", persistent: { size: 10, profileName: "fast" } }],
    },
  },
  checks: {
    portDefinitions: [{ port: 0, protocol: "udp,tcp", labels: {} }],
    healthChecks: [
      { protocol: "MESOS_HTTP", portIndex: 0 },
      { protocol: "HTTPS", port: 8443 },
    ],
  },
};

function oddFiles(): Files {
  const apps = Object.entries(ODD).map(([name, fields]) => ({ id: `/odd/${name}`, cmd: "sleep 60", ...fields }));
  return { "odd.json": JSON.stringify(apps) };
}

/** Other people's files, in sets that pass `check` together. All get this Marathon's role, and one gets other ids. */
function corpusFiles(): Files[] {
  const readable = (existsSync(CORPUS) ? readdirSync(CORPUS) : []).flatMap((name) => {
    const text = readFileSync(`${CORPUS}/${name}`, "utf8").replaceAll("slave_public", "shuffle");
    const renamed = name === "prometheus-group.json" ? text.replaceAll('"id": "/prometheus', '"id": "/group') : text;
    return read(renamed).descriptors.length > 0 ? [[name, renamed] as const] : [];
  });
  const isSecondService = ([name]: readonly [string, string]) => name === "shuffle-ucr.json";
  const sets = [readable.filter(isSecondService), readable.filter((file) => !isSecondService(file))];
  return sets.filter((files) => files.length > 0).map((files) => Object.fromEntries(files));
}

function syncerOf(cluster: Cluster, files: Files) {
  // No deployment can end here, and one that passes its deadline is cancelled.
  const operator = new Operator(cluster, { role: "*", rollout: { deadline: "1h" } });
  operator.commitFiles(files);
  return async (...flags: string[]): Promise<Report & { writes: Write[] }> => {
    const { stdout, stderr } = await operator.run("sync", "--json", "--show-values", ...flags);
    expect(stdout, stderr).toContain('"writes"');
    return JSON.parse(stdout);
  };
}

test("each descriptor is sent once, and causes no write after Marathon restarts", async (context) => {
  const cluster = await ownCluster(context, { agents: 1 });
  await cluster.agent(1).order("DEACTIVATE_AGENT");
  await until("the agent is deactivated", async () => (await cluster.agent(1).listing())?.deactivated);
  const sets = [oddFiles(), ...corpusFiles()].map((files) => ({
    sync: syncerOf(cluster, files),
    syncWithNoState: syncerOf(cluster, files),
  }));

  for (const { sync } of sets) {
    let last = await sync();
    const writes = [...last.writes];
    // On a slow machine, a pass leaves the writes that it has no time for to the next.
    while (last.writes.some(({ result }) => result === "planned")) {
      last = await sync();
      writes.push(...last.writes);
    }
    const sent = writes.filter(({ result }) => result === "done").map(({ subject }) => subject);
    expect.soft(sent.sort()).toEqual(last.apps.map(({ id }) => id).sort());
  }

  const expectQuiet = async () => {
    for (const { sync, syncWithNoState } of sets) {
      expect.soft((await sync()).writes).toEqual([]);
      // Nothing that was learnt from the first write can hide a difference here.
      const { apps } = await syncWithNoState("--dry-run");
      expect.soft(apps.flatMap(({ id, changes }) => changes.map((change) => ({ id, ...change })))).toEqual([]);
    }
  };
  await expectQuiet();
  await cluster.marathon.restart("SIGTERM");
  await expectQuiet();
  expect(await cluster.mesos.history()).toEqual([]);
});
