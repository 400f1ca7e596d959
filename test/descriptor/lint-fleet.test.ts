import { expect, test } from "vitest";
import { buildRevision } from "../../src/descriptor/revision.js";
import type { AppDefinition } from "../../src/descriptor/types.js";
import { CLEANER } from "../support/apps.js";
import { codesOf, SHIPPED, UNIQUE, WEB } from "./support.js";

const SINGLETON = { ...WEB, constraints: UNIQUE };
const SPREAD = { ...SHIPPED, constraints: [["hostname", "MAX_PER", "1"]] };
const PINNED = {
  ...WEB,
  constraints: [["hostname", "CLUSTER", "a.test"]],
  portDefinitions: [{ port: 31500 }],
  requirePorts: true,
};

test.each<[string, AppDefinition, boolean | undefined, string[]]>([
  ["a UNIQUE app", SINGLETON, undefined, ["undeclared-fleet"]],
  ["a UNIQUE app", SINGLETON, true, []],
  ["a UNIQUE app", SINGLETON, false, []],
  ["the service", SHIPPED, undefined, []],
  ["the cleaner", CLEANER, undefined, []],
  ["a service with a count of 0", { ...SHIPPED, instances: 0 }, undefined, ["zero-instances"]],
  ["a service with a count of 0", { ...SHIPPED, instances: 0 }, false, []],
  ["a service that is not UNIQUE", SPREAD, undefined, ["not-a-fleet"]],
  ["a service that is not UNIQUE", SPREAD, false, []],
  ["an app that is not UNIQUE", WEB, true, ["not-a-fleet"]],
  ["an app with one host and one port", PINNED, undefined, ["never-rolls"]],
  [
    "the same, if it stops first",
    { ...PINNED, upgradeStrategy: { minimumHealthCapacity: 0, maximumOverCapacity: 0 } },
    undefined,
    [],
  ],
])(
  "check warns of an app that may be a fleet by accident, or was meant to be one: %s, row %#",
  (_, app, fleet, warnings) => {
    const declaredAs = (value: boolean) => new Set(fleet === value ? [app.id] : []);
    const files = [{ file: "app.json", bytes: Buffer.from(JSON.stringify(app)) }];
    const revision = buildRevision("test", files, { fleets: declaredAs(true), notFleets: declaredAs(false) });
    expect(codesOf(revision)).toEqual(warnings.map((code) => `warning ${code}`));
  },
);
