import { atLeast, type Version } from "../../common/version.js";
import { CRYPTO_DEFAULTS, requiredSettings, SECRET } from "./authentication.js";
import { ADD_ON_CLASS, DEFAULT_PORT, isReadBy, type KeyName } from "./keys.js";
import type { FleetService } from "./site.js";
import { isUnder } from "../../common/paths.js";

type Section = {
  readonly why: string;
  readonly settings: Partial<Record<KeyName, string>>;
  /** Holds an example value, so it is printed as a comment. */
  readonly example?: boolean;
};

type Wanted = {
  readonly version: Version;
  readonly service?: FleetService;
  readonly cleanerRoots: readonly string[];
  /** Where drivers find the add-on. */
  readonly addOnJar?: string;
};

/** The settings of an application that uses `service`, under the names that its version of Spark reads. */
export function recommend({ version, service, cleanerRoots, addOnJar }: Wanted): Section[] {
  const dirs = directories(service, cleanerRoots);
  const shownDirs = dirs.length > 0 ? dirs : ["/var/lib/spark/local"];
  const sections: Section[] = [
    {
      why: service ? `The shuffle service of ${service.id}.` : "The shuffle service, on Spark's default port.",
      settings: {
        "spark.shuffle.service.enabled": "true",
        "spark.shuffle.service.port": String(service?.port ?? DEFAULT_PORT),
        ...(service?.version?.major === 2 && { "spark.shuffle.useOldFetchProtocol": "true" }),
      },
    },
    ...(service ? authentication(service) : []),
    {
      why: "Release idle executors. Those that hold cached data are released after a longer wait.",
      settings: {
        "spark.dynamicAllocation.enabled": "true",
        "spark.dynamicAllocation.minExecutors": "0",
        "spark.dynamicAllocation.executorIdleTimeout": "120s",
        "spark.dynamicAllocation.cachedExecutorIdleTimeout": "30min",
      },
    },
    {
      why: "Dynamic allocation counts the driver's events, and goes wrong if a full queue drops one.",
      settings: {
        [`spark.scheduler.listenerbus.eventqueue.${atLeast(version, 2, 3) ? "capacity" : "size"}`]: "100000",
      },
    },
    {
      why: "Keep trying for a minute while a service restarts.",
      settings: {
        "spark.shuffle.registration.timeout": "30s",
        "spark.shuffle.registration.maxAttempts": "13",
        "spark.shuffle.io.maxRetries": "12",
        "spark.shuffle.io.retryWait": "5s",
      },
    },
    {
      why:
        dirs.length > 0
          ? "Where the service looks for shuffle files. The volumes apply only to executors in a Docker image."
          : "No descriptor names a directory. Choose one that the service can read and the cleaner covers.",
      example: dirs.length === 0,
      settings: {
        "spark.local.dir": shownDirs.join(","),
        "spark.mesos.executor.docker.volumes": shownDirs.map((dir) => `${dir}:${dir}:rw`).join(","),
      },
    },
    {
      why: addOnJar
        ? "With the add-on, blacklisted agents return, and an agent with no service does not abort the scheduler."
        : "The add-on. Switch it on once every driver's host has the jar: without it, no application starts.",
      example: !addOnJar,
      settings: {
        "spark.driver.extraClassPath": addOnJar ?? "/opt/shuffle-operator/shuffle-operator-addon.jar",
        "spark.extraListeners": ADD_ON_CLASS,
      },
    },
  ];
  return sections.map((section) => ({
    ...section,
    settings: Object.fromEntries(Object.entries(section.settings).filter(([key]) => isReadBy(version, key))),
  }));
}

function authentication(service: FleetService): Section[] {
  const required = requiredSettings(service);
  if (required.length === 0) return [];
  const matching = [...CRYPTO_DEFAULTS.keys()].flatMap((key) => {
    const value = service.settings.get(key);
    return value === undefined || value.includes("$") ? [] : [[key, value]];
  });
  return [
    {
      why: "The service refuses executors without these.",
      settings: Object.fromEntries([...required.map((key) => [key, "true"]), ...matching]),
    },
    {
      why: "Fill in the service's secret, which is never printed: without it, no application starts.",
      example: true,
      settings: { [SECRET]: "SECRET" },
    },
  ];
}

/** Prefers the directories that the service serves and the cleaner also covers. */
function directories(service: FleetService | undefined, cleanerRoots: readonly string[]): readonly string[] {
  const served = service?.dirs ?? cleanerRoots;
  const both = cleanerRoots.filter((root) => served.some((dir) => isUnder(root, dir)));
  return both.length > 0 ? both : served;
}

export function confLines(sections: readonly Section[]): string[] {
  const width = Math.max(...sections.flatMap(({ settings }) => Object.keys(settings).map((key) => key.length)));
  return sections.flatMap(({ why, settings, example }, index) => [
    ...(index > 0 ? [""] : []),
    `# ${why}`,
    ...Object.entries(settings).map(
      ([key, value]) => `${`${example ? "# " : ""}${key}`.padEnd(width)}  ${value.replaceAll("\\", "\\\\")}`,
    ),
  ]);
}
