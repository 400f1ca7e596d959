import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { APP_SETTINGS } from "../../src/settings/apps.js";
import { SETTINGS } from "../../src/settings/table.js";
import { configSchema } from "../support/config-schema.js";
import { settingsFrom } from "./support.js";

const manual = readFileSync("docs/configuration.md", "utf8");

test("the JSON Schema is current; `npm run schema` writes it", () => {
  expect(JSON.parse(readFileSync("deploy/config.schema.json", "utf8"))).toEqual(configSchema());
});

test.each([
  ["deploy/config.example.json", /(.*)/s],
  ["docs/install.md", /```json\n(.*?)```/s],
])("the daemon's config in %s turns on what the shipped alerts need", async (file, part) => {
  const [, config] = part.exec(readFileSync(file, "utf8")) ?? [];
  const [, port] = /targets: .*?:(\d+)/.exec(readFileSync("deploy/monitoring/prometheus.yml", "utf8")) ?? [];
  const listen = { host: "0.0.0.0", port: Number(port) };
  expect(await settingsFrom({ config })).toMatchObject({ probe: true, drivers: true, listen });
});

test("the manual's config is valid", async () => {
  const [, config] = /```jsonc\n(.*?)```/s.exec(manual) ?? [];
  expect((await settingsFrom({ config })).marathon).toBeDefined();
});

test("the manual lists every setting with its flag and default", () => {
  const missing = SETTINGS.filter(({ key, flag, default: byDefault }) => {
    // The three sections for HTTP have the same keys, and one table.
    const listedKey = key.replace(/^(mesos|marathon)Auth\./, "auth.");
    const row = manual.split("\n").find((line) => line.startsWith(`| \`${listedKey}\` |`));
    const facts = [flag?.split(" ")[0], Array.isArray(byDefault) ? undefined : byDefault];
    return row === undefined || facts.some((fact) => fact !== undefined && !row.includes(`\`${fact}\``));
  });
  expect(missing.map(({ key }) => key)).toEqual([]);
  expect(Object.keys(APP_SETTINGS).filter((key) => !manual.includes(`| \`${key}\` |`))).toEqual([]);
});

test("every variable that the manual names exists", () => {
  const known = SETTINGS.flatMap(({ variable, inlineVariable }) => [variable, inlineVariable]);
  const named = manual.match(/SHUFFLE_OPERATOR_[A-Z_]+/g) ?? [];
  expect([...new Set(named)].filter((name) => !known.includes(name))).toEqual(["SHUFFLE_OPERATOR_CONFIG"]);
});
