/** Checks that an application's settings match the fleet that it uses. */

import { isUnder } from "../../common/paths.js";
import { someOf } from "../../common/text.js";
import { atLeast } from "../../common/version.js";
import type { Conf } from "./conf.js";
import { error, warning } from "../../descriptor/diagnostics.js";
import type { Diagnostic } from "../../descriptor/types.js";
import type { Rule } from "./rule.js";
import { localDirs } from "./executor.js";
import { usesFleet } from "./features.js";
import { DEFAULT_PORT } from "./keys.js";
import { type FleetService, isSwept, type Site, unrecognisedFleetAdvice } from "./site.js";

const PORT = "spark.shuffle.service.port";

export const fleetRules: readonly Rule[] = [port, oldService, directories].map(
  (rule) => (conf, site) => (site && usesFleet(conf) ? rule(conf, site) : []),
);

export function serviceFor(conf: Conf, site: Site | undefined): FleetService | undefined {
  return usesFleet(conf) ? site?.services.find(({ port }) => port === conf.number(PORT, DEFAULT_PORT)) : undefined;
}

/** The line that chooses the fleet. */
function placeOf(conf: Conf) {
  return conf.locate(PORT, "spark.shuffle.service.enabled");
}

function* port(conf: Conf, site: Site): Iterable<Diagnostic> {
  const wanted = conf.number(PORT, DEFAULT_PORT);
  if (serviceFor(conf, site) || Number.isNaN(wanted)) return;
  const holder = site.unrecognisedFleets.find(({ ports }) => ports.includes(wanted));
  if (holder) {
    const fault = `the file was not compared with the fleet that holds port ${wanted}`;
    yield warning("unrecognised-fleet", placeOf(conf), `${fault}, since ${unrecognisedFleetAdvice(holder.id)}`);
    return;
  }
  const served = someOf(site.services.map((each) => `${each.port} (${each.id})`));
  const fix = served ? `set ${PORT} to one of ${served}` : "add a descriptor for one";
  const fault = `no fleet serves port ${wanted}, so the first executor would abort the driver's scheduler`;
  yield error("unserved-port", placeOf(conf), `${fault}; ${fix}`);
}

function* oldService(conf: Conf, site: Site): Iterable<Diagnostic> {
  const { id, version } = serviceFor(conf, site) ?? {};
  if (!version) return;
  const oldProtocol = "spark.shuffle.useOldFetchProtocol";
  if (version.major === 2 && atLeast(conf.version, 3, 0) && conf.isOff(oldProtocol)) {
    const message = `${id} runs Spark 2, which cannot serve Spark 3's fetches; set ${oldProtocol} to true`;
    yield error("old-service", placeOf(conf), message);
  }
  const manager = "spark.shuffle.manager";
  if (!atLeast(version, 3, 1) && /\.(?!SortShuffleManager$)\w+$/.test(conf.text(manager) ?? "")) {
    const fault = `${id} runs a Spark before 3.1, which refuses executors with a ${manager} other than sort`;
    yield error("old-service", conf.locate(manager), `${fault}; remove it, or upgrade the fleet`);
  }
}

function* directories(conf: Conf, site: Site): Iterable<Diagnostic> {
  const service = serviceFor(conf, site);
  const { dirs, place, name } = localDirs(conf);
  for (const dir of dirs) {
    if (service?.dirs && !service.dirs.some((root) => isUnder(dir, root))) {
      const fault = `${service.id} does not serve ${name(dir)}, so executors or their reads would fail`;
      const fix = service.dirs.length > 0 ? `set spark.local.dir within ${someOf(service.dirs)}, or add` : "add";
      yield error("unserved-dir", place, `${fault}; ${fix} the directory to the fleet's descriptor`);
    } else if (!site.cleanerRoots.some((root) => isSwept(dir, root))) {
      const fault = `no cleaner in the descriptors covers ${name(dir)}, so its disk may fill`;
      yield warning("unswept-dir", place, `${fault}; add it to the cleaner's roots`);
    }
  }
}
