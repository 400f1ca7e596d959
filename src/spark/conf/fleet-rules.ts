/** Checks that an application's settings match the fleet that it uses. */

import { isUnder } from "../../common/paths.js";
import { formatList } from "../../common/text.js";
import { atLeast } from "../../common/version.js";
import { error, warning } from "../../descriptor/diagnostics.js";
import { DEFAULT_SHUFFLE_PORT } from "../../descriptor/service-command.js";
import type { Diagnostic } from "../../descriptor/types.js";
import { type AgentSetup, explainUnrecognisedFleet, isCleanedUnder, type ShuffleFleet } from "./agent-setup.js";
import type { SparkConf } from "./conf.js";
import { findLocalDirs } from "./executor.js";
import { usesFleet } from "./features.js";
import type { ConfRule } from "./rule.js";

const PORT = "spark.shuffle.service.port";

export const fleetRules: readonly ConfRule[] = [checkPort, checkServiceVersion, checkDirectories].map(
  (rule) => (conf, setup) => (setup && usesFleet(conf) ? rule(conf, setup) : []),
);

export function findFleet(conf: SparkConf, setup: AgentSetup | undefined): ShuffleFleet | undefined {
  return usesFleet(conf)
    ? setup?.services.find(({ port }) => port === conf.number(PORT, DEFAULT_SHUFFLE_PORT))
    : undefined;
}

/** The line that chooses the fleet. */
function locateFleetChoice(conf: SparkConf) {
  return conf.locate(PORT, "spark.shuffle.service.enabled");
}

function* checkPort(conf: SparkConf, setup: AgentSetup): Iterable<Diagnostic> {
  const wanted = conf.number(PORT, DEFAULT_SHUFFLE_PORT);
  if (findFleet(conf, setup) || Number.isNaN(wanted)) return;
  const holder = setup.unrecognisedFleets.find(({ ports }) => ports.includes(wanted));
  if (holder) {
    const fact = `the file was not compared with the fleet that holds port ${wanted}`;
    yield warning(
      "unrecognised-fleet",
      locateFleetChoice(conf),
      `${fact}, since ${explainUnrecognisedFleet(holder.id)}`,
    );
    return;
  }
  const served = formatList(setup.services.map((each) => `${each.port} (${each.id})`));
  const fix = served ? `set ${PORT} to one of ${served}` : "add a descriptor for one";
  const fact = `no fleet serves port ${wanted}, so the first executor would abort the driver's scheduler`;
  yield error("unserved-port", locateFleetChoice(conf), `${fact}; ${fix}`);
}

function* checkServiceVersion(conf: SparkConf, setup: AgentSetup): Iterable<Diagnostic> {
  const { id, version } = findFleet(conf, setup) ?? {};
  if (!version) return;
  const oldProtocol = "spark.shuffle.useOldFetchProtocol";
  if (version.major === 2 && atLeast(conf.version, 3, 0) && conf.isOff(oldProtocol)) {
    const message = `${id} runs Spark 2, which cannot serve Spark 3's fetches; set ${oldProtocol} to true`;
    yield error("old-service", locateFleetChoice(conf), message);
  }
  const manager = "spark.shuffle.manager";
  if (!atLeast(version, 3, 1) && /\.(?!SortShuffleManager$)\w+$/.test(conf.text(manager) ?? "")) {
    const fact = `${id} runs a Spark before 3.1, which refuses executors with a ${manager} other than sort`;
    yield error("old-service", conf.locate(manager), `${fact}; remove it, or upgrade the fleet`);
  }
}

function* checkDirectories(conf: SparkConf, setup: AgentSetup): Iterable<Diagnostic> {
  const fleet = findFleet(conf, setup);
  const { dirs, location, formatDir } = findLocalDirs(conf);
  for (const dir of dirs) {
    if (fleet?.dirs && !fleet.dirs.some((root) => isUnder(dir, root))) {
      const fact = `${fleet.id} does not serve ${formatDir(dir)}, so executors or their reads would fail`;
      const fix = fleet.dirs.length > 0 ? `set spark.local.dir within ${formatList(fleet.dirs)}, or add` : "add";
      yield error("unserved-dir", location, `${fact}; ${fix} the directory to the fleet's descriptor`);
    } else if (!setup.cleanerRoots.some((root) => isCleanedUnder(dir, root))) {
      const fact = `no cleaner in the descriptors covers ${formatDir(dir)}, so its disk may fill`;
      yield warning("unswept-dir", location, `${fact}; add it to the cleaner's roots`);
    }
  }
}
