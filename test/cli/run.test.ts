import { expect, test } from "vitest";
import { adminRouter } from "../support/admin-router.js";
import { release } from "../support/apps.js";
import { runCli, startCli } from "../support/cli.js";
import { liveCluster, logOf, QUICK_SERVICE, until } from "../support/command-cluster.js";
import { scratchDir } from "../support/files.js";
import { repository } from "../support/git.js";
import { reply, serve } from "../support/http-server.js";
import { runInProcess } from "../support/in-process.js";
import { host } from "../support/rig.js";

const passesOf = ({ record }: Awaited<ReturnType<typeof liveCluster>>["sim"]) =>
  record.requests.filter(({ path }) => path === "/master/slaves").length;

test("the daemon covers agents, then writes and logs nothing, and exits on SIGTERM", async () => {
  const { sim, args, served } = await liveCluster();
  const daemon = startCli(["run", "--interval", "100ms", "--json", ...args]);
  await until(() => logOf(daemon).includes("converged"));
  sim.agents.add();
  await until(() => logOf(daemon).filter((line) => line === "converged").length === 2);
  expect(served()).toHaveLength(4);

  const said = daemon.stderr();
  sim.record.clear();
  await until(() => passesOf(sim) >= 10);
  expect([daemon.stderr(), sim.record.writes]).toEqual([said, []]);
  daemon.child.kill("SIGTERM");
  const { code, stdout } = await daemon.exited;
  expect([
    code,
    stdout
      .trim()
      .split("\n")
      .map((line) => JSON.parse(line).writes[0].kind),
  ]).toEqual([0, ["put", "scale"]]);
});

test("SIGTERM lets the write in flight finish, and its deployment is remembered", async () => {
  const { sim, args } = await liveCluster();
  sim.workload.behave(() => true, "unhealthy");
  let finishWrite: (() => void) | undefined;
  const proxy = await serve(({ method, path, body }, response) => {
    if (path.startsWith("/v2/events")) return reply(response, 503);
    const forward = () => {
      const answer = sim.marathon.send(method, path, body ? JSON.parse(body) : undefined);
      reply(response, answer.status, answer.body);
    };
    if (method === "PUT") finishWrite = forward;
    else forward();
  });
  const daemon = startCli(["run", "--no-follow-leader", ...args, "--marathon", proxy.url]);
  await until(() => finishWrite);
  daemon.child.kill("SIGTERM");
  // Another command's whole life is time enough for the signal to have arrived.
  await runCli(["--version"]);
  finishWrite?.();
  expect((await daemon.exited).code).toBe(0);
  expect(logOf(daemon).slice(-2)).toEqual(["create with 3 instances, one for each eligible agent", "stopped"]);
  expect((await runInProcess(["status", ...args])).stdout).toContain("deploying:");
});

test.each([
  ["run", 0],
  ["reconcile", 1],
])("SIGTERM ends %s without waiting for a silent Mesos", async (command, code) => {
  const { args } = await liveCluster();
  const silent = await serve(() => undefined);
  const { child, exited } = startCli([command, ...args, "--mesos", silent.url, "--request-timeout", "1h"]);
  await until(() => silent.requests.length > 0);
  child.kill("SIGTERM");
  expect((await exited).code).toBe(code);
});

test("Marathon's events trigger a pass long before the interval", async () => {
  const { sim, args } = await liveCluster();
  const daemon = startCli(["run", "--interval", "1h", ...args]);
  await until(() => logOf(daemon).includes("converged"));
  sim.workload.behave(host(2), "crash");
  await until(() => logOf(daemon).some((line) => line.startsWith("blacklisted for 10m: 2 failures")));
});

test("an outage is logged once, and the daemon survives it", async () => {
  const { sim, args, served } = await liveCluster();
  const repair = sim.faults.inject({ kind: "html" }, { server: "mesos", times: Number.POSITIVE_INFINITY });
  const daemon = startCli(["run", "--interval", "50ms", ...args]);
  await until(() => sim.record.requests.filter(({ path }) => path === "/v2/leader").length >= 3);
  repair();
  await until(() => served().length === 3);
  expect(logOf(daemon).slice(1, 3)).toEqual([expect.stringContaining("502"), "passes work again"]);
});

test("only the leader's daemon acts, and the other takes over", async () => {
  const { sim, descriptors, served } = await liveCluster({ marathons: 2 });
  const [first, second] = sim.marathonUrls.map((url) =>
    startCli([
      "run",
      "--interval",
      "100ms",
      "--mesos",
      sim.mesosUrl,
      "--marathon",
      url,
      "--descriptors",
      descriptors,
      "--state",
      scratchDir(),
    ]),
  );
  if (!first || !second) throw new Error("two daemons were asked for");
  await until(() => logOf(first).includes("converged") && logOf(second).length === 2);
  sim.marathon.changeLeader();
  await until(() => logOf(first).at(-1)?.startsWith("standing by"));
  sim.agents.add();
  await until(() => served().length === 4);
  expect(logOf(second).slice(1, 4)).toEqual([
    expect.stringContaining("standing by"),
    "taking over",
    `scale from 3 to 4: cover ${host(4)}`,
  ]);
  expect(sim.record.writes).toHaveLength(2);
});

test("commands beside a daemon never repeat its writes", async () => {
  const { sim, args, served } = await liveCluster();
  startCli(["run", "--interval", "20ms", ...args]);
  const outcomes = await Promise.all([1, 2].map(() => runCli(["reconcile", "--wait", ...args])));
  expect([outcomes.map(({ code }) => code), served().length, sim.record.writes.length]).toEqual([[0, 0], 3, 1]);
});

test("through a bad commit and a dead remote the daemon keeps covering agents, also after a restart", async () => {
  const { sim, servers, state, served } = await liveCluster();
  const repo = repository({ "service.json": QUICK_SERVICE });
  const start = () =>
    startCli([
      "run",
      "--interval",
      "100ms",
      "--git-interval",
      "200ms",
      "--git",
      repo.dir,
      "--state",
      state,
      ...servers,
    ]);
  const daemon = start();
  await until(() => served().length === 3);
  repo.commit({ "service.json": release(QUICK_SERVICE, 2), "other.json": "{" });
  await until(() => logOf(daemon).some((line) => /other\.json:1.*agents stay covered/.test(line)));
  daemon.child.kill("SIGKILL");

  repo.git("config", "core.repositoryformatversion", "99");
  start();
  sim.agents.add();
  await until(() => served().length === 4);
  expect(sim.record.stops).toEqual([]);
});

test.each([
  [{ SHUFFLE_OPERATOR_BLACKLIST_QUARANTINE: "true" }, [], "needs shared state"],
  [{}, ["--descriptors", "/nowhere"], "does not exist"],
])("a daemon that is set up wrongly says so and exits (%#)", async (env, flags, message) => {
  const { args } = await liveCluster();
  expect(await runCli(["run", ...args, ...flags], { env })).toMatchObject({
    code: 2,
    stderr: expect.stringContaining(message),
  });
});

test("behind a proxy, a daemon with a state of its own refuses to take itself for the leader", async () => {
  const { sim, args } = await liveCluster();
  const router = await adminRouter(sim);
  const daemon = startCli(["run", "--interval", "100ms", ...args, "--marathon", router]);
  await until(() => logOf(daemon).length > 1);
  daemon.child.kill("SIGTERM");
  expect([(await daemon.exited).code, sim.record.writes]).toEqual([0, []]);
  expect(logOf(daemon)[1]).toMatch(/is a proxy for the Marathon at .*--state zk:.*--no-follow-leader/);
});
