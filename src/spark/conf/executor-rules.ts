/** Finds settings that make executors fail as they start. After two failures, a Mesos driver shuts the agent out. */

import { isSameDir, isUnder } from "../../common/paths.js";
import { error, warning } from "../../descriptor/diagnostics.js";
import type { Diagnostic } from "../../descriptor/types.js";
import type { SparkConf } from "./conf.js";
import { EXECUTOR_JAVA_OPTIONS, findLocalDirs, splitJavaOptions } from "./executor.js";
import { usesFleet } from "./features.js";
import { ADD_ON_CLASS, type SparkKey } from "./keys.js";
import type { ConfRule } from "./rule.js";

const IMAGE = "spark.mesos.executor.docker.image";
const VOLUMES = "spark.mesos.executor.docker.volumes";

const LISTENING_OPTIONS: readonly [what: string, option: RegExp][] = [
  ["JMX", /^-Dcom\.sun\.management\.jmxremote\.(?:rmi\.)?port=(\d{1,5})$/],
  ["the debugger", /^-(?:agentlib:jdwp=|Xrunjdwp:)(?=.*server=y).*address=(?:[^,:]*:)?(\d{1,5})(?:,|$)/],
  ["a Java agent", /^-javaagent:[^=]*=(?:(?:[^:]*:)?(\d{1,5}):|(?:.*,)?port=(\d{1,5})(?:,|$))/],
];

export const executorRules: readonly ConfRule[] = [
  checkVolumes,
  checkContainerNetwork,
  checkForbiddenJavaOptions,
  checkUnclosedQuotes,
  checkFixedListenPorts,
  checkBlockManagerPort,
  checkAddOnJar,
];

function* checkVolumes(conf: SparkConf): Iterable<Diagnostic> {
  if (!usesFleet(conf) || !conf.entry(IMAGE) || conf.isUnknown(VOLUMES)) return;
  const shared = conf.list(VOLUMES).flatMap((volume) => {
    const [host = "", container = "", mode] = volume.split(":");
    return mode !== "ro" && isSameDir(host, container) ? [host] : [];
  });
  const { dirs, formatDir } = findLocalDirs(conf);
  for (const dir of dirs.filter((each) => !shared.some((root) => isUnder(each, root)))) {
    const fact = `the service cannot read ${formatDir(dir)} inside the executors' image`;
    const fix = `mount it writable and under the same path, by adding DIR:DIR:rw to ${VOLUMES}`;
    yield error("unmounted-dir", conf.locate(VOLUMES, IMAGE), `${fact}; ${fix}`);
  }
}

/** The key that puts executors on a container network, if any does. */
function findContainerNetworkKey(conf: SparkConf): SparkKey | undefined {
  const [network, parameters] = ["spark.mesos.network.name", "spark.mesos.executor.docker.parameters"] as const;
  if (conf.text(network)) return network;
  return conf.list(parameters).some((each) => /^net(work)?=(?!host$)/.test(each)) ? parameters : undefined;
}

function* checkContainerNetwork(conf: SparkConf): Iterable<Diagnostic> {
  const key = findContainerNetworkKey(conf);
  if (!key || !usesFleet(conf)) return;
  const fact = "on a container network an executor looks for the shuffle service at its own address, not the agent's";
  yield warning("container-network", conf.locate(key), `${fact}; use the host's network, or shuffle tracking`);
}

/** Spark looks for these words anywhere in the text. */
function* checkForbiddenJavaOptions(conf: SparkConf): Iterable<Diagnostic> {
  const refused: [SparkKey, string][] = [
    ["spark.driver.extraJavaOptions", "Xmx"],
    ["spark.driver.defaultJavaOptions", "Xmx"],
    ["spark.executor.extraJavaOptions", "-Xmx"],
    ["spark.executor.extraJavaOptions", "-Dspark"],
  ];
  // The driver accepts this one, but on Mesos the script that starts each executor refuses it.
  if (conf.manager === "mesos") refused.push(["spark.executor.defaultJavaOptions", "Xmx"]);
  for (const [key, word] of refused) {
    if (!conf.entry(key)?.value.includes(word)) continue;
    yield error("refused-option", conf.locate(key), `Spark refuses ${word} in ${key}; use a spark.* setting`);
  }
}

/** The scripts that start a driver, and an executor on Mesos, split Java options as a shell would. */
function* checkUnclosedQuotes(conf: SparkConf): Iterable<Diagnostic> {
  const driver = ["spark.driver.extraJavaOptions", "spark.driver.defaultJavaOptions"];
  for (const key of conf.manager === "mesos" ? [...driver, ...EXECUTOR_JAVA_OPTIONS] : driver) {
    const unquoted = conf.entry(key)?.value.replace(/\\.|"(?:\\.|[^"\\])*"|'[^']*'/gs, "") ?? "";
    if (!/["']/.test(unquoted)) continue;
    yield error("refused-option", conf.locate(key), `Spark refuses ${key} with a quote that is never closed; close it`);
  }
}

function* checkFixedListenPorts(conf: SparkConf): Iterable<Diagnostic> {
  if (["kubernetes", "local"].includes(conf.manager) || findContainerNetworkKey(conf)) return;
  for (const key of EXECUTOR_JAVA_OPTIONS) {
    for (const option of splitJavaOptions(conf, key)) {
      for (const [what, pattern] of LISTENING_OPTIONS) {
        const port = Number(pattern.exec(option.slice(0, 1024))?.slice(1).find(Boolean));
        if (!(port > 0)) continue;
        const fact = `${what} has the fixed port ${port}, so a second executor on a host fails as it starts`;
        const consequence = conf.manager === "mesos" ? ", and after two failures the driver shuts the agent out" : "";
        yield warning("fixed-port", conf.locate(key), `${fact}${consequence}; use port 0, or remove the option`);
      }
    }
  }
}

function* checkBlockManagerPort(conf: SparkConf): Iterable<Diagnostic> {
  if (conf.manager !== "mesos" || !(conf.number("spark.blockManager.port") > 0)) return;
  const message =
    "a fixed port allows only one executor on each agent, and none where Mesos does not offer that port; remove it";
  yield warning("fixed-port", conf.locate("spark.blockManager.port"), message);
}

function* checkAddOnJar(conf: SparkConf): Iterable<Diagnostic> {
  if (!conf.list("spark.extraListeners").includes(ADD_ON_CLASS) || conf.entry("spark.driver.extraClassPath")) return;
  const fact = "no application starts unless the add-on's jar is on the driver's class path";
  yield warning("add-on-jar", conf.locate("spark.extraListeners"), `${fact}; name it in spark.driver.extraClassPath`);
}
