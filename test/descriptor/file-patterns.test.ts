/** Choosing the descriptors among a repository's other JSON. */

import { symlinkSync } from "node:fs";
import { join, relative, resolve } from "node:path";
import { describe, expect, test } from "vitest";
import { MINUTE } from "../../src/common/units.js";
import { type FilePatterns, NO_PATTERNS } from "../../src/descriptor/file-patterns.js";
import { directorySource } from "../../src/descriptor/source.js";
import { gitSource } from "../../src/git/source.js";
import { readSource } from "../../src/reconciler/read-source.js";
import { scratchDir } from "../support/files.js";
import { repository } from "../support/git.js";
import { runInProcess } from "../support/in-process.js";
import { noticeIn, rig } from "../support/rig.js";
import { WEB } from "./support.js";

const FILES = {
  "ops/marathon.json": { ...WEB, id: "/top" },
  "ops/web/marathon.json": WEB,
  "ops/web/app.conf": { ...WEB, id: "/conf" },
  "ops/grafana/board.json": { panels: [] },
};
const BOTH = ["ops/marathon.json", "ops/web/marathon.json"];

describe.each(["git", "directory"])("from %s", (kind) => {
  function sourceAt(dir: string, path: string, patterns: Partial<FilePatterns> = {}) {
    const options = { notFleets: new Set<string>(), patterns: { ...NO_PATTERNS, ...patterns } };
    if (kind === "directory") return directorySource(join(dir, path), options);
    return gitSource({ url: dir, path, verifySignature: false, timeout: MINUTE }, options);
  }

  test.each<[string, Partial<FilePatterns>, string[]]>([
    ["ops", { include: ["marathon.json"] }, BOTH],
    ["ops", { include: ["./marathon.json"] }, ["ops/marathon.json"]],
    ["ops", { include: ["web/"] }, ["ops/web/marathon.json"]],
    ["ops", { include: ["**/m*.json"], exclude: ["web"] }, ["ops/marathon.json"]],
    ["ops", { exclude: ["grafana/"] }, BOTH],
    ["ops", { exclude: ["*.json", "!marathon.json"] }, BOTH],
    ["ops/marathon.json", {}, ["ops/marathon.json"]],
    ["ops/web/app.conf", { exclude: ["web"] }, ["ops/web/app.conf"]],
  ])("%s with %j", async (path, patterns, files) => {
    const { dir } = repository(FILES);
    const { descriptors, diagnostics } = await sourceAt(dir, path, patterns).read();
    expect([descriptors.map(({ file }) => relative(dir, resolve(dir, file))), diagnostics]).toEqual([files, []]);
  });

  test("an excluded file is not an error, even if it cannot be read", async () => {
    const { dir, commit } = repository(FILES);
    symlinkSync("nowhere", join(dir, "ops/lost.json"));
    commit({});
    expect((await sourceAt(dir, "ops").read()).diagnostics).toHaveLength(2);
    expect((await sourceAt(dir, "ops", { exclude: ["lost.json", "grafana"] }).read()).diagnostics).toEqual([]);
  });

  test("narrowing the patterns prunes nothing, even if the app's id cannot be searched for", async () => {
    const escaped = JSON.stringify(WEB).replace("/", "\\u002f");
    const { dir } = repository({ ...FILES, "ops/web/marathon.json": escaped });
    const r = await rig({ policy: { prune: true } });
    const pass = async (...exclude: string[]) =>
      r.pass({ reading: await readSource({ ...sourceAt(dir, "ops", { exclude }), id: "ops" }, r.sim.clock) });
    await pass("grafana");
    r.sim.advance(MINUTE);
    const { writes, plan } = await pass("grafana", "web");
    expect([writes, noticeIn(plan.report, "prune-held")]).toEqual([[], expect.stringContaining("--exclude web")]);
  });
});

test("check takes the patterns from flags and from the config", async () => {
  const cwd = scratchDir({ ...FILES, "config.json": { descriptors: "ops", exclude: ["grafana/"] } });
  const runs = [["ops"], ["ops", "--include", "marathon.json"], ["--config", "config.json"]];
  const codes = [];
  for (const args of runs) codes.push((await runInProcess(["check", ...args], { cwd })).code);
  expect(codes).toEqual([2, 0, 0]);
});
