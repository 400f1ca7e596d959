/** Files as editors save them, and paths as people type them. */

import { join } from "node:path";
import { afterEach, expect, test, vi } from "vitest";
import { secretFromFile } from "../../src/settings/secret.js";
import { scratchDir } from "../support/files.js";
import { settingsFrom } from "./support.js";

afterEach(() => vi.unstubAllEnvs());

const utf16 = (text: string) => Buffer.from(text, "utf16le");
const secretIn = (content: Buffer) =>
  secretFromFile(join(scratchDir({ secret: content }), "secret")).read("--password-file");

test.each<[string, (text: string) => Buffer]>([
  ["UTF-8 with a mark", (text) => Buffer.from(`\ufeff${text}\n`)],
  ["UTF-16 from PowerShell", (text) => utf16(`\ufeff${text}\r\n`)],
  ["UTF-16 with no mark", utf16],
  ["big-endian UTF-16", (text) => utf16(`\ufeff${text}`).swap16()],
  ["blank lines at the end", (text) => Buffer.from(`${text}\r\n\r\n`)],
  ["a carriage return at the end", (text) => Buffer.from(`${text}\r`)],
])("a config file and a secret in %s", async (_, save) => {
  expect((await settingsFrom({ config: save('{"role": "größe"}') })).policy.role).toBe("größe");
  expect(await secretIn(save(" pä55 "))).toBe(" pä55 ");
});

test("a legacy encoding is reported in a value, and ignored in a comment", async () => {
  const latin1 = (text: string) => Buffer.from(text, "latin1");
  expect((await settingsFrom({ config: latin1('// größe\n{"role": "a"}') })).policy.role).toBe("a");
  await expect(settingsFrom({ config: latin1('/* ö */\n{"role": "größe"}') })).rejects.toThrow(/json:2:13: .*UTF-8/);
  await expect(secretIn(latin1("pä55"))).rejects.toThrow(/--password-file: .*save the file as UTF-8$/);
});

test.each([
  "~/state",
  "$HOME/state",
  '"/home/a b/state"',
  "'~/state'",
  "/home/a b/state\r",
  "file:///home/a%20b/state",
])("the path %j in a flag, a variable and the config", async (typed) => {
  vi.stubEnv("HOME", "/home/a b");
  for (const sources of [
    { flags: [`--descriptors=${typed}`] },
    { variables: { DESCRIPTORS: typed } },
    { config: { descriptors: typed } },
  ]) {
    expect((await settingsFrom(sources)).descriptors).toBe("/home/a b/state");
  }
});

test("a path that exists is taken as it is written", async () => {
  const dir = scratchDir({
    "~/state/state.json": "",
    "config.json": { state: "~/state", descriptors: ".\\ops\\apps" },
  });
  vi.stubEnv("HOME", dir);
  expect(await settingsFrom({ variables: { CONFIG: "~/config.json" } })).toMatchObject({
    state: join(dir, "~/state"),
    descriptors: join(dir, "ops/apps"),
  });
});

test("a path in a repository may have backslashes", async () => {
  expect((await settingsFrom({ flags: ["--git", "git@host:a.git", "--path", "ops\\apps"] })).path).toBe("ops/apps");
});
