import { expect, test } from "vitest";
import { MINUTE, SECOND } from "../../src/common/units.js";
import { fetchLocalDirs } from "../../src/spark/local-dirs.js";
import { probe, probeAll } from "../../src/spark/probe.js";
import { privateNetwork } from "./support/network.js";
import { startService } from "./support/service.js";

test("the real service answers without a word in its log, and is found out when frozen", async () => {
  const network = await privateNetwork();
  const { process: jvm, target, port } = await startService(network);

  const before = jvm.stderr().length;
  const results = await probeAll(Array(50).fill(target), { timeout: MINUTE, concurrency: 8 });
  expect(results).toEqual(Array(50).fill({ alive: true, noisy: false }));
  // An unknown executor is logged, which shows that the log is being read, and that nothing came before it.
  expect(await fetchLocalDirs(target, "app", ["7"], MINUTE)).toEqual(new Map());
  await jvm.until(() => jvm.stderr().includes("Executor is not registered"));
  expect(
    jvm
      .stderr()
      .slice(before)
      .match(/\b(WARN|ERROR)\b/g),
  ).toEqual(["ERROR"]);

  jvm.signal("SIGSTOP");
  const bareConnect = network.start(["bash", "-c", `exec 3<>/dev/tcp/127.0.0.1/${port}`]);
  expect(await bareConnect.exited).toBe(0);
  expect(await probe(target, 2 * SECOND)).toMatchObject({ alive: false, cause: "timeout" });

  jvm.signal("SIGCONT");
  expect(await probe(target, MINUTE)).toEqual({ alive: true, noisy: false });
});

test("a real service that demands authentication is alive, and noisy", async () => {
  const env = { SPARK_DAEMON_JAVA_OPTS: "-Dspark.authenticate=true -Dspark.authenticate.secret=made-up" };
  const { process: jvm, target } = await startService(await privateNetwork(), { env });
  expect(await probe(target, MINUTE)).toEqual({ alive: true, noisy: true });
  await jvm.until(() => jvm.stderr().includes("Expected SaslMessage"));
  await expect(fetchLocalDirs(target, "app", ["7"], MINUTE)).rejects.toThrow("without authentication");
});
