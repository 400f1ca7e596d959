/** Spark opens the database of the first local directory that has one, and destroys one that is in use. */

import { once } from "node:events";
import { mkdirSync, readFileSync } from "node:fs";
import { connect } from "node:net";
import { expect, test } from "vitest";
import { MINUTE } from "../../src/common/units.js";
import { fetchLocalDirs } from "../../src/spark/local-dirs.js";
import { scratchDir } from "../support/files.js";
import { NOTHING_RECOMPUTED, startJob } from "./support/job.js";
import { privateNetwork } from "./support/network.js";
import { type Service, startService } from "./support/service.js";

const STOCK =
  'SPARK_SHUFFLE_OPTS="-Dspark.local.dir=$SHUFFLE_LOCAL_DIRS" ' +
  'exec "$SPARK_HOME/bin/spark-class" org.apache.spark.deploy.ExternalShuffleService';
const EARLIER: string = JSON.parse(readFileSync("test/fixtures/descriptors/earlier-shuffle-service.json", "utf8")).cmd;
const GREEN = { SHUFFLE_PORT: "7338" };

async function kill({ process }: Service): Promise<void> {
  process.signal("SIGKILL");
  await process.exited;
}

/** Sends the RegisterExecutor message of an executor that starts. */
async function register({ target, localDirs }: Service, executor: string): Promise<void> {
  const int = (value: number) => Buffer.from(value.toString(16).padStart(8, "0"), "hex");
  const text = (value: string) => Buffer.concat([int(Buffer.byteLength(value)), Buffer.from(value)]);
  const dir = `${localDirs[0]}/blockmgr-${executor}`;
  mkdirSync(dir);
  const manager = text("org.apache.spark.shuffle.sort.SortShuffleManager");
  const body = Buffer.concat([Buffer.of(2), text("app"), text(executor), int(1), text(dir), int(64), manager]);
  const socket = connect(target);
  socket.write(Buffer.concat([int(0), int(21 + body.length), Buffer.of(3), int(0), int(1), int(body.length), body]));
  await once(socket, "data");
  socket.destroy();
}

async function executorsOf({ target }: Service): Promise<string[]> {
  return [...(await fetchLocalDirs(target, "app", ["blue", "green"], MINUTE)).keys()].sort();
}

test("a job on a stock service outlives blue/green and that service's next restart", async () => {
  const network = await privateNetwork();
  const blue = await startService(network, { cmd: STOCK });
  const job = startJob(network, blue);
  expect(await job.count("words")).toEqual(NOTHING_RECOMPUTED);
  await job.released();

  await startService(network, { localDirs: blue.localDirs, env: GREEN });
  await kill(blue);
  await startService(network, { localDirs: blue.localDirs, cmd: STOCK });
  expect(await job.count("words")).toEqual(NOTHING_RECOMPUTED);
});

test.each([
  ["the shipped command", "LEVELDB", undefined, [["blue"], ["green"]]],
  ["the shipped command", "ROCKSDB", undefined, [["blue"], ["green"]]],
  ["the earlier command, as a control", "LEVELDB", EARLIER, [["green"], []]],
])("beside a stock service, what each remembers with %s and %s", async (_name, backend, cmd, expected) => {
  const network = await privateNetwork();
  const localDirs = [scratchDir(), scratchDir()];
  const env = { SPARK_DAEMON_JAVA_OPTS: `-Dspark.shuffle.service.db.backend=${backend}` };
  const startBlue = () => startService(network, { localDirs, env, cmd: STOCK });
  const startGreen = () => startService(network, { localDirs, env: { ...env, ...GREEN }, cmd });

  const blue = await startBlue();
  await register(blue, "blue");
  const green = await startGreen();
  await register(green, "green");
  await Promise.all([kill(blue), kill(green)]);
  const restarted = [await startBlue(), await startGreen()];
  expect(await Promise.all(restarted.map(executorsOf))).toEqual(expected);
});

test.each([
  ["a database of its own", false],
  ["the database that a stock service had left", true],
])("an upgrade from the earlier command, which used %s, forgets no executor", async (_name, inherits) => {
  const network = await privateNetwork();
  const localDirs = [scratchDir()];
  if (inherits) await kill(await startService(network, { localDirs, cmd: STOCK }));
  const earlier = await startService(network, { localDirs, cmd: EARLIER });
  await register(earlier, "blue");
  await kill(earlier);

  const upgraded = await startService(network, { localDirs });
  await register(upgraded, "green");
  await kill(upgraded);
  expect(await executorsOf(await startService(network, { localDirs }))).toEqual(["blue", "green"]);
});
