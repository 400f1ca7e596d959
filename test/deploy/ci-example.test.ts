/** Runs the commands of the CI example, though not under GitLab. */

import { execFile, execFileSync } from "node:child_process";
import { chmodSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, inject, test } from "vitest";
import { SERVICE } from "../support/apps.js";
import { scratchDir, writeFiles } from "../support/files.js";
import { rig } from "../support/rig.js";

const EXAMPLE = readFileSync("deploy/gitlab-ci.example.yml", "utf8");
const [CHECK = "", PREVIEW = "", SYNC = ""] = EXAMPLE.match(/(?<=^ {4}- )shuffle-operator .*/gm) ?? [];

test("a good commit is previewed and applied, and a bad one fails every job", async () => {
  const { sim } = await rig({ start: Date.now() });
  sim.runAt(1);
  const bin = scratchDir({ "shuffle-operator": `#!/bin/sh\nexec node "${inject("buildDir")}/cli/main.js" "$@"\n` });
  chmodSync(join(bin, "shuffle-operator"), 0o755);
  const cwd = scratchDir();
  const git = (...args: string[]) =>
    execFileSync("git", ["-c", "user.name=ci", "-c", "user.email=ci@example.test", ...args], { cwd, encoding: "utf8" });
  const commit = (app: object) => {
    writeFiles(cwd, { "descriptors/service.json": app });
    git("add", ".");
    git("commit", "-m", "change");
  };
  const variables = {
    PATH: `${bin}:${process.env.PATH}`,
    FLEET_URL: `file://${cwd}`,
    CI_DEFAULT_BRANCH: "main",
    SHUFFLE_OPERATOR_MESOS: sim.mesosUrl,
    SHUFFLE_OPERATOR_MARATHON: sim.marathonUrl,
    SHUFFLE_OPERATOR_STATE: scratchDir(),
  };
  const job = (script: string) =>
    new Promise((resolve) => {
      const env = { ...variables, CI_COMMIT_SHA: git("rev-parse", "HEAD").trim() };
      execFile("sh", ["-c", script], { cwd, env }, (error) => resolve(error ? "failed" : "passed"));
    });

  git("init", "-b", "main");
  commit(SERVICE);
  expect([await job(CHECK), await job(PREVIEW), sim.record.writes]).toEqual(["passed", "passed", []]);
  expect([await job(SYNC), sim.tasks().length]).toEqual(["passed", 4]);

  commit({ ...SERVICE, minimumHealthCapacity: 1 });
  sim.record.clear();
  expect([await job(CHECK), await job(PREVIEW), await job(SYNC)]).toEqual(["failed", "failed", "failed"]);
  expect(sim.record.writes).toEqual([]);
});
