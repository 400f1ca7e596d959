/** What makes executors fail as they start. Two such failures shut an agent out of a Mesos driver's pool. */

import { someOf } from "../../common/text.js";
import { atLeast } from "../../common/version.js";
import type { Conf } from "./conf.js";
import { ADD_ON_CLASS, DEFAULT_PORT } from "./keys.js";
import { error, quoted, type Remark, type Rule, warning } from "./remark.js";
import { isSameDir, isSwept, isUnder, type Service, type Site } from "./site.js";

const SERVICE = "spark.shuffle.service.enabled";
const PORT = "spark.shuffle.service.port";
const VOLUMES = "spark.mesos.executor.docker.volumes";
const JAVA_OPTIONS = ["spark.executor.extraJavaOptions", "spark.executor.defaultJavaOptions"] as const;

const LISTENERS: readonly [what: string, option: RegExp][] = [
  ["JMX", /^-Dcom\.sun\.management\.jmxremote\.(?:rmi\.)?port=(\d{1,5})$/],
  ["the debugger", /^-(?:agentlib:jdwp=|Xrunjdwp:)(?=.*server=y).*address=(?:[^,:]*:)?(\d{1,5})(?:,|$)/],
  ["a Java agent", /^-javaagent:[^=]*=(?:(?:[^:]*:)?(\d{1,5}):|(?:.*,)?port=(\d{1,5})(?:,|$))/],
];

export const executorRules: readonly Rule[] = [fleet, volumes, networks, javaOptions, blockManagerPort, addOn];

/** Elsewhere the service belongs to YARN's NodeManager or a standalone worker. */
function usesFleet(conf: Conf): boolean {
  return conf.manager === "mesos" && conf.isOn(SERVICE);
}

export function serviceFor(conf: Conf, site: Site | undefined): Service | undefined {
  return usesFleet(conf) ? site?.services.find(({ port }) => port === conf.number(PORT, DEFAULT_PORT)) : undefined;
}

function* fleet(conf: Conf, site: Site | undefined): Iterable<Remark> {
  if (!site || !usesFleet(conf)) return;
  const port = conf.number(PORT, DEFAULT_PORT);
  const service = serviceFor(conf, site);
  if (!service && !Number.isNaN(port)) {
    const served = someOf(site.services.map((each) => `${each.port} (${each.id})`));
    const fix = served ? `set ${PORT} to one of ${served}` : "add a descriptor for one";
    const fault = `no fleet serves port ${port}, so the first executor would abort the driver's scheduler`;
    yield error("unserved-port", conf.entry(PORT) ?? conf.entry(SERVICE), `${fault}; ${fix}`);
  }
  const oldProtocol = "spark.shuffle.useOldFetchProtocol";
  if (service?.version?.major === 2 && atLeast(conf.version, 3, 0) && conf.isOff(oldProtocol)) {
    const message = `${service.id} runs Spark 2, which cannot serve Spark 3's fetches; set ${oldProtocol} to true`;
    yield error("old-service", conf.entry(PORT) ?? conf.entry(SERVICE), message);
  }

  const { dirs, place, name } = localDirs(conf);
  for (const dir of dirs) {
    if (service?.dirs && !service.dirs.some((root) => isUnder(dir, root))) {
      const fault = `${service.id} does not serve ${name(dir)}, so executors or their reads would fail`;
      const fix = service.dirs.length > 0 ? `set spark.local.dir within ${someOf(service.dirs)}, or add` : "add";
      yield error("unserved-dir", place, `${fault}; ${fix} the directory to the fleet's descriptor`);
    } else if (!site.cleanerRoots.some((root) => isSwept(dir, root))) {
      const fault = `no cleaner in the descriptors sweeps ${name(dir)}, so its disk may fill`;
      yield warning("unswept-dir", place, `${fault}; add it to the cleaner's roots`);
    }
  }
}

/** Where executors write. Empty where only the run decides. */
function localDirs(conf: Conf) {
  for (const key of ["spark.executorEnv.SPARK_LOCAL_DIRS", "spark.local.dir"] as const) {
    if (conf.entry(key)) return { dirs: conf.list(key), place: conf.entry(key), name: quoted };
  }
  for (const key of JAVA_OPTIONS) {
    const dir = optionsIn(conf, key).findLast((option) => option.startsWith("-Djava.io.tmpdir="));
    if (dir) return { dirs: [dir.replace(/^.*?=/, "")], place: conf.entry(key), name: quoted };
  }
  return { dirs: ["/tmp"], place: conf.entry(SERVICE), name: () => "/tmp (the default of spark.local.dir)" };
}

function optionsIn(conf: Conf, key: (typeof JAVA_OPTIONS)[number]): string[] {
  return (conf.text(key) ?? conf.entry(key)?.value ?? "").replace(/["']/g, "").split(/\s+/);
}

function* volumes(conf: Conf): Iterable<Remark> {
  const image = conf.entry("spark.mesos.executor.docker.image");
  if (!usesFleet(conf) || !image || (conf.entry(VOLUMES) && conf.text(VOLUMES) === undefined)) return;
  const shared = conf.list(VOLUMES).flatMap((volume) => {
    const [host = "", container = "", mode] = volume.split(":");
    return mode !== "ro" && isSameDir(host, container) ? [host] : [];
  });
  const { dirs, name } = localDirs(conf);
  for (const dir of dirs.filter((each) => !shared.some((root) => isUnder(each, root)))) {
    const fault = `the service cannot read ${name(dir)} inside the executors' image`;
    const fix = `mount it writable and under the same path, by adding DIR:DIR:rw to ${VOLUMES}`;
    yield error("unmounted-dir", conf.entry(VOLUMES) ?? image, `${fault}; ${fix}`);
  }
}

function ownNetwork(conf: Conf) {
  const parameters = "spark.mesos.executor.docker.parameters";
  if (conf.text("spark.mesos.network.name")) return conf.entry("spark.mesos.network.name");
  return conf.list(parameters).some((each) => /^net(work)?=(?!host$)/.test(each)) ? conf.entry(parameters) : undefined;
}

function* networks(conf: Conf): Iterable<Remark> {
  const place = ownNetwork(conf);
  if (!place || !usesFleet(conf)) return;
  const fault = "on a container network an executor looks for the shuffle service at its own address, not the agent's";
  yield warning("container-network", place, `${fault}; use the host's network, or shuffle tracking`);
}

function* javaOptions(conf: Conf): Iterable<Remark> {
  const sharesHost = !["kubernetes", "local"].includes(conf.manager) && !ownNetwork(conf);
  for (const key of JAVA_OPTIONS) {
    for (const option of optionsIn(conf, key)) {
      const [refused] = /^-(?:Dspark|Xmx)/.exec(option) ?? [];
      if (refused)
        yield error("refused-option", conf.entry(key), `Spark refuses ${refused} here; use a spark.* setting`);
      for (const [what, pattern] of sharesHost ? LISTENERS : []) {
        const port = Number(pattern.exec(option.slice(0, 1024))?.slice(1).find(Boolean));
        if (!(port > 0)) continue;
        const fault = `${what} has the fixed port ${port}, so a second executor on a host fails as it starts`;
        const cost = conf.manager === "mesos" ? ", and two failures shut the agent out" : "";
        yield warning("fixed-port", conf.entry(key), `${fault}${cost}; use port 0, or remove the option`);
      }
    }
  }
}

function* blockManagerPort(conf: Conf): Iterable<Remark> {
  if (conf.manager !== "mesos" || !(conf.number("spark.blockManager.port") > 0)) return;
  const message = "a fixed port allows one executor an agent, and none where Mesos does not offer it; remove it";
  yield warning("fixed-port", conf.entry("spark.blockManager.port"), message);
}

function* addOn(conf: Conf): Iterable<Remark> {
  if (!conf.list("spark.extraListeners").includes(ADD_ON_CLASS) || conf.entry("spark.driver.extraClassPath")) return;
  const fault = "no application starts unless the add-on's jar is on the driver's class path";
  yield warning("add-on-jar", conf.entry("spark.extraListeners"), `${fault}; name it in spark.driver.extraClassPath`);
}
