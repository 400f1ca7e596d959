/** What a command says while it waits, and when it is interrupted. */

import { readdirSync } from "node:fs";
import { pino } from "pino";
import { expect, test } from "vitest";
import { createProgressReporter } from "../../src/cli/progress.js";
import { SECOND } from "../../src/common/units.js";
import { startCli } from "../support/cli.js";
import { liveCluster, until } from "../support/command-cluster.js";
import { scratchDir } from "../support/files.js";
import { serve } from "../support/http-server.js";
import { host, rig } from "../support/rig.js";

test("with no terminal, progress is logged every half minute, with the agent that is waited for", async () => {
  const r = await rig();
  r.sim.workload.behave(host(2), "unhealthy");
  const logged: string[] = [];
  const report = createProgressReporter(pino({}, { write: (line) => logged.push(JSON.parse(line).msg) }));
  for (let seconds = 0; seconds <= 70; seconds += 10) {
    report((await r.pass()).plan.report);
    r.sim.advance(10 * SECOND);
  }
  expect(logged).toEqual(Array(2).fill(expect.stringMatching(/^waiting: .* 3 of 4 agents .*\(agent-2/)));
});

test.each(["sync", "reconcile", "status", "spark-conf"])("Ctrl-C ends %s in a fetch, and git with it", async (name) => {
  const { servers, state } = await liveCluster();
  let fetching = false;
  const remote = await serve((_, response) => {
    fetching = true;
    response.on("close", () => {
      fetching = false;
    });
  });
  const cluster = name === "spark-conf" ? [] : [...servers, "--state", state];
  const TMPDIR = scratchDir();
  const running = startCli([name, ...cluster, "--git", remote.url, "--ref", "0".repeat(40)], { env: { TMPDIR } });
  await until(() => fetching);
  running.child.kill("SIGINT");
  expect(await running.exited).toMatchObject({ code: 1, stderr: "error: stopped by SIGINT\n" });
  await until(() => !fetching);
  expect(readdirSync(TMPDIR)).toEqual([]);
});
