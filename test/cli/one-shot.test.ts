import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { HOUR } from "../../src/common/units.js";
import { broken, release, withEnv } from "../support/apps.js";
import { runCli } from "../support/cli.js";
import { liveCluster, QUICK_SERVICE, steppedCluster } from "../support/command-cluster.js";
import { scratchDir, writeFiles } from "../support/files.js";
import { repository } from "../support/git.js";
import { answering, stoppedServer } from "../support/http-server.js";
import { runInProcess } from "../support/in-process.js";
import { host, rig } from "../support/rig.js";

const WEB = { id: "/web", cmd: "serve", cpus: 0.1, mem: 32 };

test("a dry run, a pass and the status go from pending to converged", async () => {
  const { sim, args, served, run } = await steppedCluster();
  sim.agents.add({ reservations: { shuffle: { cpus: 2, mem: 2048 } } });
  expect(await run(["status", ...args])).toMatchObject({ code: 3 });
  const rehearsal = await run(["reconcile", "--dry-run", ...args]);
  expect([rehearsal.code, sim.record.writes]).toEqual([3, []]);
  expect(rehearsal.stdout).toContain("to do   /shuffle-service-7337   create with 3 instances");

  expect(await run(["reconcile", "--wait", ...args])).toMatchObject({ code: 0, stderr: "" });
  expect(served()).toEqual([1, 2, 3].map(host));
  const status = await run(["status", ...args]);
  expect([status.code, ...status.stdout.split("\n").slice(0, 2)]).toEqual([
    0,
    "/shuffle-service-7337   3 of 4 agents in role shuffle covered",
    "  agent-4.example.test  cannot place   port 7337 is not reserved for role shuffle; add ports(shuffle):[7337-7337] to its --resources",
  ]);
  const again = await run(["reconcile", "--dry-run", "--json", ...args]);
  expect([again.code, JSON.parse(again.stdout)]).toMatchObject([0, { converged: true, writes: [] }]);
});

test("a dry run shows each changed field with secrets masked, and how many tasks restart", async () => {
  const { args, descriptors, run } = await steppedCluster();
  await run(["sync", "--wait", ...args]);
  writeFiles(descriptors, { "service.json": { ...withEnv(QUICK_SERVICE, { DB_PASSWORD: "hunter2" }), mem: 1000 } });
  const text = await run(["sync", "--dry-run", ...args]);
  const asked = await run(["sync", "--dry-run", "--show-values", ...args]);
  const json = await run(["sync", "--dry-run", "--json", ...args]);
  expect(text.code).toBe(3);
  expect(text.stdout).toContain("replace 3 tasks");
  expect(text.stdout).toContain("~ mem: 928 -> 1000");
  expect(text.stdout).toContain("+ env.DB_PASSWORD");
  expect(text.stdout + json.stdout).not.toContain("hunter2");
  expect(asked.stdout).toContain('+ env.DB_PASSWORD: "hunter2"');
});

test("--wait gives up at --timeout, and names what it waited for", async () => {
  const { sim, args } = await liveCluster();
  sim.workload.behave(host(2), "unhealthy");
  const { code, stdout } = await runCli(["reconcile", "--wait", "--timeout", "2s", ...args]);
  expect([code, stdout]).toEqual([3, expect.stringMatching(/agent-2.example.test +(starting|uncovered)/)]);
});

test("a pass that writes to one app does not exit with 0 while another is down", async () => {
  const r = await rig({ apps: [broken(WEB)], start: Date.now() - HOUR });
  r.deployByHand(broken(WEB), 1);
  r.commit(broken(WEB), { ...WEB, id: "/other" });
  const { code, stdout } = await runInProcess([
    "sync",
    "--marathon",
    r.sim.marathonUrl,
    "--descriptors",
    r.dir,
    "--state",
    scratchDir(),
  ]);
  expect([code, r.sim.marathon.appIds().toSorted()]).toEqual([3, ["/other", "/web"]]);
  expect(stdout).toContain("unavailable");
});

test("a hostname cannot write to the terminal", async () => {
  const { sim, args, run } = await steppedCluster({ agents: 0 });
  sim.agents.add({ hostname: "evil\u001b[2J\nConverged" });
  const { stdout } = await run(["reconcile", "--dry-run", ...args]);
  expect(stdout).toContain("evil\\u001b[2J\\u000aConverged");
  expect(stdout).not.toContain("\u001b");
});

describe("one clear message and the right exit code", () => {
  test.each<[string, () => Promise<string[]>, number, RegExp]>([
    ["a malformed URL", async () => ["--mesos", "ftp://x y"], 2, /--mesos/],
    ["a wrong URL", async () => ["--marathon", (await answering(404, "no")).url], 1, /404.*--marathon/],
    ["a refused connection", async () => ["--mesos", (await stoppedServer()).url], 1, /Mesos at .*refused/],
    ["401", async () => ["--marathon", (await answering(401)).url], 1, /401 .*credentials/],
    ["an HTML page", async () => ["--marathon", (await answering(200, "<html>Hi</html>")).url], 1, /HTML page/],
    ["a missing directory", async () => ["--descriptors", join(scratchDir(), "nowhere")], 2, /nowhere.*does not exist/],
    ["an empty directory", async () => ["--descriptors", scratchDir()], 2, /holds no descriptors/],
  ])("for %s", async (_, override, code, message) => {
    const { sim, args, run } = await steppedCluster();
    const outcome = await run(["reconcile", ...args, ...(await override())]);
    expect(outcome).toEqual({ code, stdout: "", stderr: expect.stringMatching(/^error: [^\n]+\n$/) });
    expect(outcome.stderr).toMatch(message);
    expect(sim.record.writes).toEqual([]);
  });

  test("for a corrupt state file, which is kept", async () => {
    const { sim, args, state } = await liveCluster();
    writeFileSync(join(state, "state.json"), "{ torn");
    expect(await runCli(["reconcile", ...args])).toMatchObject({
      code: 1,
      stderr: expect.stringContaining("state.json"),
    });
    expect([readFileSync(join(state, "state.json"), "utf8"), sim.record.writes]).toEqual(["{ torn", []]);
  });

  test("for a role that Marathon cannot use", async () => {
    const { args, run } = await steppedCluster({ marathonRole: "*" });
    expect(await run(["reconcile", "--wait", ...args])).toMatchObject({
      code: 2,
      stdout: expect.stringContaining("--mesos_role shuffle"),
    });
  });
});

test("sync follows a repository through a commit, a broken commit, a force-push and an outage", async () => {
  const { sim, servers, state, run } = await steppedCluster();
  const repo = repository({ "apps/service.json": release(QUICK_SERVICE, 1) });
  const config = join(scratchDir({ "config.json": { rollout: { canary: "0s" } } }), "config.json");
  const args = [...servers, "--config", config, "--state", state, "--git", repo.dir, "--path", "apps"];
  const running = () => [...new Set(sim.tasks(QUICK_SERVICE.id).map(({ app }) => app.env?.RELEASE))];
  expect((await run(["sync", "--wait", ...args])).code).toBe(0);
  const good = repo.commit({ "apps/service.json": release(QUICK_SERVICE, 2) });
  expect([(await run(["sync", "--wait", ...args])).code, running()]).toEqual([0, ["2"]]);

  sim.record.clear();
  const bad = repo.commit({ "apps/service.json": { ...release(QUICK_SERVICE, 3), minimumHealthCapacity: 1 } });
  expect(await run(["sync", ...args])).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(/apps\/service.json:\d+:3 +error/),
  });
  const status = await run(["status", "--json", ...args]);
  expect([status.code, JSON.parse(status.stdout).revision]).toMatchObject([3, { applied: good, attempted: bad }]);
  expect(sim.record.writes).toEqual([]);

  repo.git("reset", "--hard", repo.first);
  expect([(await run(["sync", "--wait", ...args])).code, running()]).toEqual([0, ["1"]]);

  repo.git("config", "core.repositoryformatversion", "99");
  sim.agents.add();
  expect(await run(["reconcile", "--wait", ...args])).toMatchObject({
    code: 1,
    stdout: expect.stringContaining("source-stale"),
  });
  expect(sim.tasks(QUICK_SERVICE.id)).toHaveLength(4);
});

test("with nowhere to keep state, sync still applies but does not prune, and needs Mesos only for a fleet", async () => {
  const { sim, descriptors, run } = await steppedCluster();
  const args = ["--marathon", sim.marathonUrl, "--state", join(descriptors, "service.json", "state")];
  expect(await run(["sync", ...args, "--descriptors", descriptors])).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("give --mesos"),
  });
  args.push("--descriptors", scratchDir({ "web.json": WEB }));
  expect(await run(["sync", "--prune", ...args])).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("--prune needs"),
  });
  expect([(await run(["sync", "--wait", ...args])).code, sim.marathon.appIds()]).toEqual([0, ["/web"]]);
});
