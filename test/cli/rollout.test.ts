import { expect, test } from "vitest";
import type { AppState } from "../../src/fleet/model/state.js";
import { STATE_FORMAT } from "../../src/state/schema.js";
import { openStore } from "../../src/state/store.js";
import { startCli } from "../support/cli.js";
import { liveCluster, logOf, QUICK_SERVICE, until } from "../support/command-cluster.js";
import { scratchDir } from "../support/files.js";
import { runInProcess } from "../support/in-process.js";
import { host } from "../support/rig.js";

const FLEET: AppState = { source: "git", fleet: true, leaving: {} };
const VOLUMES = [{ containerPath: "db", mode: "RW", persistent: { size: 10 } }];

async function stateWith(apps: Record<string, AppState>): Promise<string[]> {
  const dir = scratchDir();
  const store = await openStore(dir, STATE_FORMAT);
  await store.update((state) => ({ ...state, apps }));
  await store.close();
  return ["--state", dir];
}

test("beside a daemon, a restart waits for the resume, and then shows in the history and the status", async () => {
  const { sim, args, state } = await liveCluster({ agents: 2 });
  const daemon = startCli(["run", "--interval", "1s", ...args], { env: { SHUFFLE_OPERATOR_ROLLOUT_CANARY: "1s" } });
  const rollout = (...words: string[]) => runInProcess(["rollout", ...words, "--state", state]);
  const timesLogged = (start: string) => logOf(daemon).filter((line) => line.startsWith(start)).length;
  await until(() => timesLogged("converged") === 1);

  const paused = await rollout("pause", QUICK_SERVICE.id.slice(1), "--reason", "month end", "--json");
  expect(JSON.parse(paused.stdout)).toMatchObject({ id: QUICK_SERVICE.id, paused: { reason: "month end" } });
  expect((await rollout("restart", QUICK_SERVICE.id, "--host", host(2))).stdout).toContain("once it is resumed");
  await until(() => timesLogged("the restart of 1 host waits") === 1);
  expect(sim.record.stops).toEqual([]);

  await rollout("resume", QUICK_SERVICE.id);
  await until(() => timesLogged("converged") === 2);
  expect(sim.record.stops.map(({ hostname }) => hostname)).toEqual([host(2)]);
  const [history, status] = [await rollout("history", QUICK_SERVICE.id), await runInProcess(["status", ...args])];
  expect(history.stdout).toMatch(/^\S+Z {2}\w+ {2}restart {2}complete +restarted 1 host\n {2}agent-2/);
  expect(status.stdout).toContain("last rollout: restart at revision");
});

test("a retry drops the rejection", async () => {
  const state = await stateWith({ "/a": { ...FLEET, rejected: { fingerprint: "f", reason: "it crashed" } } });
  const json = async (name: string) =>
    JSON.parse((await runInProcess(["rollout", name, "/a", "--json", ...state])).stdout);
  expect(await json("history")).toEqual({ id: "/a", rejected: { reason: "it crashed" }, history: [] });
  expect(await json("retry")).toEqual({ id: "/a", history: [] });
});

test("a retry of a restart leaves an earlier rejection alone", async () => {
  const record = { revision: "r", fingerprint: "g", startedAt: 0, restarted: 0, hosts: [] };
  const state = await stateWith({
    "/a": {
      ...FLEET,
      rejected: { fingerprint: "f", reason: "it crashed" },
      restart: { requestedAt: 0, failure: "so did this" },
      rollouts: [{ ...record, kind: "restart", outcome: "failed" }],
    },
  });
  const { rejected, restart } = JSON.parse((await runInProcess(["rollout", "retry", "/a", "--json", ...state])).stdout);
  expect([rejected, restart]).toEqual([{ reason: "it crashed" }, { requestedAt: 0 }]);
});

test.each([
  [["pause", "/shufle"], 2, "did you mean /shuffle?"],
  [["pause", "/shuffle", "--reason", "x".repeat(201)], 2, "keep it to 200 characters"],
  [["restart", "/shuffle", "--host", "a b"], 2, "is not a hostname"],
  [["restart", "/web"], 2, "is not a fleet"],
  [["restart", "/db"], 2, "has persistent volumes"],
  [["restart", "/restarting"], 1, "has not ended yet"],
])("rollout %j is refused", async (words, code, message) => {
  const state = await stateWith({
    "/shuffle": FLEET,
    "/web": { ...FLEET, fleet: false },
    "/db": { ...FLEET, good: { id: "/db", container: { volumes: VOLUMES } } },
    "/restarting": { ...FLEET, restart: { requestedAt: 0 } },
  });
  expect(await runInProcess(["rollout", ...words, ...state])).toMatchObject({
    code,
    stderr: expect.stringContaining(message),
  });
});
