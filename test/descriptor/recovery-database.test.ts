import { execFileSync } from "node:child_process";
import { chmodSync, readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import type { JsonObject } from "../../src/descriptor/types.js";
import { scratchDir } from "../support/files.js";
import { codesOf, readFiles, SHIPPED, shipped, UNIQUE } from "./support.js";

const EARLIER = JSON.parse(readFileSync("test/fixtures/descriptors/earlier-shuffle-service.json", "utf8"));

describe("the shipped command", () => {
  const OWN = "1/shuffle-db-7337";
  const LDB = "registeredExecutors.ldb";
  const RDB = "registeredExecutors.rdb";

  /** Runs it on two local directories that hold `files`, with a Spark that only prints its options. */
  function start(files: Record<string, string>) {
    const root = scratchDir({ ...files, "bin/spark-class": '#!/bin/sh\necho "$SPARK_SHUFFLE_OPTS"' });
    chmodSync(join(root, "bin/spark-class"), 0o755);
    const env = { ...process.env, SPARK_HOME: root, SHUFFLE_LOCAL_DIRS: `${root}/1,${root}/2`, SHUFFLE_PORT: "7337" };
    const options = execFileSync("sh", ["-c", String(SHIPPED.cmd)], { env, encoding: "utf8" }).replaceAll(root, "");
    const entries = readdirSync(root, { recursive: true, encoding: "utf8" });
    const contents = entries
      .filter((name) => name.includes("registeredExecutors") && statSync(join(root, name)).isFile())
      .map((name) => [name, readFileSync(join(root, name), "utf8")]);
    return { options, entries, contents: Object.fromEntries(contents) };
  }

  test("makes a database of its own for either backend, and leaves another's alone", () => {
    const theirs = { [`1/${LDB}/CURRENT`]: "theirs", [`2/${RDB}/CURRENT`]: "theirs" };
    const { options, entries, contents } = start(theirs);
    expect(options).toBe(`-Dspark.shuffle.service.port=7337 -Dspark.local.dir=/${OWN},/1,/2\n`);
    expect(entries).toEqual(expect.arrayContaining([`${OWN}/${LDB}`, `${OWN}/${RDB}`]));
    expect(contents).toEqual(theirs);
  });

  test("keeps the database that it has", () => {
    const files = { [`${OWN}/${LDB}/CURRENT`]: "ours", [`1/${LDB}/CURRENT`]: "theirs" };
    expect(start({ ...files, [`${OWN}/lock`]: "" }).contents).toEqual(files);
  });

  test.each([LDB, RDB])("copies the %s that the earlier command had found", (name) => {
    const files = { [`1/${name}/CURRENT`]: "found first", [`2/${name}/CURRENT`]: "never used" };
    expect(start({ ...files, [`${OWN}/lock`]: "" }).contents).toEqual({
      ...files,
      [`${OWN}/${name}/CURRENT`]: "found first",
    });
  });
});

describe("check", () => {
  const stock = (dirs: string, fields: JsonObject = {}) =>
    shipped({
      id: "/stock",
      cmd: `flock /run/lock java -Dspark.shuffle.service.port=7338 -Dspark.local.dir=${dirs} org.apache.spark.deploy.ExternalShuffleService`,
      portDefinitions: [{ port: 7338 }],
      ...fields,
    });
  const inPool = (pool: string) => ({ constraints: [...UNIQUE, ["pool", "IS", pool]] });
  const ROOT = "/var/lib/spark/local";

  test.each([
    ["the shipped service beside a stock one", [SHIPPED, stock(ROOT)], []],
    ["the earlier one beside a stock one", [EARLIER, stock(`${ROOT}/`)], ["warning foreign-database"]],
    ["the earlier one alone", [EARLIER], []],
    ["two that each put a directory of their own first", [EARLIER, stock(`/db,${ROOT}`)], []],
    [
      "a stock one that lists the shipped one's",
      [SHIPPED, stock(`/db,${ROOT}/shuffle-db-7337`)],
      ["warning foreign-database"],
    ],
    ["two on different agents", [{ ...EARLIER, ...inPool("a") }, stock(ROOT, inPool("b"))], []],
  ])("of %s", (_name, apps, codes) => {
    expect(codesOf(readFiles({ "apps.json": apps }))).toEqual(codes);
  });
});
