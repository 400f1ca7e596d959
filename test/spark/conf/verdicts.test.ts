import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import type { AppDefinition } from "../../../src/descriptor/types.js";
import { readAgentSetup } from "../../../src/spark/conf/read-agent-setup.js";
import { listErrorCodes, REGISTRATIONS, serviceEnv, verdictsFor } from "./verdicts.js";

const SHIPPED: AppDefinition & { env: object } = JSON.parse(
  readFileSync("descriptors/shuffle-service-7337.json", "utf8"),
);
const USES_FLEET = "shuffle.service.enabled true; local.dir /var/lib/spark/local";

const setupWithEnv = (env: Record<string, string | { secret: string }>) =>
  readAgentSetup([{ ...SHIPPED, env: { ...SHIPPED.env, ...env } }]);

test.each(["2.0", "2.1", "2.2", "2.3", "2.4", "3.0", "3.1", "3.2", "3.3", "3.4", "3.5"])(
  "finds one error in each file that Spark %s refuses, and none in the others",
  (release) => {
    const verdicts = verdictsFor(release);
    expect(verdicts.map(({ settings }) => `${settings} → ${listErrorCodes(settings, release)}`)).toEqual(
      verdicts.map(({ settings, code = "" }) => `${settings} → ${code}`),
    );
  },
);

test.each(REGISTRATIONS)("finds which executors a service with %s refuses", (settings, executors) => {
  const setup = setupWithEnv(serviceEnv(settings));
  expect(executors.map(([own]) => [own, listErrorCodes(`${USES_FLEET}; ${own}`, "3.5", setup)])).toEqual(
    executors.map(([own, registers]) => [own, registers ? [] : ["auth-mismatch"]]),
  );
});

test.each([
  ["ours", []],
  ["other", ["auth-mismatch"]],
  [{ secret: "from-the-store" }, []],
])("a secret of %j in the service's environment overrides the one in its options", (secret, errors) => {
  const setup = setupWithEnv({
    ...serviceEnv("authenticate true; authenticate.secret unused"),
    _SPARK_AUTH_SECRET: secret,
  });
  expect(listErrorCodes(`${USES_FLEET}; authenticate true; authenticate.secret ours`, "3.5", setup)).toEqual(errors);
});

test("finds a heartbeat that is too slow to keep the Mesos class's connection open", () => {
  const cmd = "/opt/spark/bin/spark-class org.apache.spark.deploy.mesos.MesosExternalShuffleService";
  const setup = readAgentSetup([{ id: "/service", cmd, env: serviceEnv("network.timeout 10s") }]);
  expect(listErrorCodes(USES_FLEET, "3.5", setup)).toEqual(["files-deleted"]);
  expect(listErrorCodes(`${USES_FLEET}; executor.heartbeatInterval 5s`, "3.5", setup)).toEqual([]);
});
