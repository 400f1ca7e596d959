import { expect, test } from "vitest";
import { SHIPPED, WEB } from "../descriptor/support.js";
import { runCli } from "../support/cli.js";
import { scratchDir } from "../support/files.js";
import { runInProcess } from "../support/in-process.js";

function check(files: Record<string, string | object>, ...args: string[]) {
  return runInProcess(["check", ...args], { cwd: scratchDir(files) });
}

test("the shipped descriptors pass --strict", async () => {
  expect(await runCli(["check", "--strict"])).toMatchObject({
    code: 0,
    stdout: expect.stringContaining("0 errors, 0 warnings"),
    stderr: "",
  });
});

test("an error exits 2 with its place, cause and fix", async () => {
  const { code, stdout } = await check({ "descriptors/a.json": { ...WEB, minimumHealthCapacity: 0.5 } });
  expect(code).toBe(2);
  expect(stdout).toBe(
    'descriptors/a.json:4:3  error  "minimumHealthCapacity" is not an app field; it belongs inside "upgradeStrategy"' +
      "  [misplaced-key]\n0 apps read from 1 file: 1 error, 0 warnings\n",
  );
});

test("a warning fails only with --strict", async () => {
  const files = { "a.json": { ...WEB, cpu: 1 } };
  expect((await check(files, "a.json")).code).toBe(0);
  const { code, stdout } = await check(files, "a.json", "--strict", "--json");
  expect(code).toBe(2);
  expect(JSON.parse(stdout)).toMatchObject({
    ...{ ok: false, errors: 0, warnings: 1, descriptors: [{ id: "/web", file: "a.json" }] },
    findings: [{ code: "unknown-key", file: "a.json", line: 4, column: 3 }],
  });
});

test("several paths are one set, and a file named twice counts once", async () => {
  const files = { "a/web.json": WEB, "web.txt": WEB };
  expect((await check(files, "a", "a/web.json")).code).toBe(0);
  expect((await check(files, "a", "web.txt")).stdout).toContain("[duplicate-id]");
});

test("a missing path exits 2", async () => {
  expect(await check({}, "gone")).toMatchObject({ code: 2, stderr: expect.stringContaining("gone does not exist") });
});

test("the configuration is validated, whether it comes as --config or as a path", async () => {
  const files = { "operator.json": { marathon: "m:8080", prun: true }, "descriptors/a.json": WEB };
  for (const args of [["--config", "operator.json"], ["operator.json"]]) {
    expect(await check(files, ...args)).toMatchObject({ code: 2, stderr: expect.stringContaining('mean "prune"') });
  }
});

test("the configuration's opt-outs apply, and a misspelt id in it is reported", async () => {
  const withApps = (id: string) => ({
    "c.json": { apps: { [id]: { fleet: false } } },
    "descriptors/a.json": {
      ...SHIPPED,
      constraints: [
        ["hostname", "UNIQUE"],
        ["hostname", "LIKE", "(?!gpu).*"],
      ],
    },
  });
  expect((await check(withApps(SHIPPED.id), "--strict", "c.json", "descriptors/a.json")).code).toBe(0);
  expect((await check(withApps("/other"), "--config", "c.json")).stdout).toContain("[fleet-pattern]");
  const { stdout } = await check({ ...withApps("/wbe"), "descriptors/a.json": WEB }, "--config", "c.json");
  expect(stdout).toContain('c.json:2:3  warning  no descriptor has the id "/wbe"; did you mean "/web"?');
});

test("a configured repository is not fetched", async () => {
  const { code, stdout } = await check({ "c.json": { git: "./no-such-repository" } }, "--config", "c.json");
  expect([code, stdout]).toEqual([0, expect.stringContaining("check stays offline")]);
});
