import { isUnder } from "../../common/paths.js";
import { atLeast, type Version } from "../../common/version.js";
import { DEFAULT_SHUFFLE_PORT } from "../../descriptor/service-command.js";
import type { ShuffleFleet } from "./agent-setup.js";
import { CRYPTO_DEFAULTS, listRequiredSettings, SECRET } from "./authentication.js";
import { ADD_ON_CLASS, isReadBy, type SparkKey } from "./keys.js";

type ConfSection = {
  readonly comment: string;
  readonly settings: Partial<Record<SparkKey, string>>;
  /** Holds an example value, so it is printed as a comment. */
  readonly example?: boolean;
};

type RecommendOptions = {
  readonly version: Version;
  readonly service?: ShuffleFleet;
  readonly cleanerRoots: readonly string[];
  /** Where drivers find the add-on. */
  readonly addOnJar?: string;
};

/** The settings of an application that uses `service`, under the names that its version of Spark reads. */
export function recommendSettings({ version, service, cleanerRoots, addOnJar }: RecommendOptions): ConfSection[] {
  const dirs = recommendDirectories(service, cleanerRoots);
  const shownDirs = dirs.length > 0 ? dirs : ["/var/lib/spark/local"];
  const sections: ConfSection[] = [
    {
      comment: service ? `The shuffle service of ${service.id}.` : "The shuffle service, on Spark's default port.",
      settings: {
        "spark.shuffle.service.enabled": "true",
        "spark.shuffle.service.port": String(service?.port ?? DEFAULT_SHUFFLE_PORT),
        ...(service?.version?.major === 2 && { "spark.shuffle.useOldFetchProtocol": "true" }),
      },
    },
    ...(service ? recommendAuthentication(service) : []),
    {
      comment: "Release idle executors. Those that hold cached data are released after a longer wait.",
      settings: {
        "spark.dynamicAllocation.enabled": "true",
        "spark.dynamicAllocation.minExecutors": "0",
        "spark.dynamicAllocation.executorIdleTimeout": "120s",
        "spark.dynamicAllocation.cachedExecutorIdleTimeout": "30min",
      },
    },
    {
      comment: "Dynamic allocation counts the driver's events, and goes wrong if a full queue drops one.",
      settings: {
        [`spark.scheduler.listenerbus.eventqueue.${atLeast(version, 2, 3) ? "capacity" : "size"}`]: "100000",
      },
    },
    {
      comment: "Keep trying for a minute while a service restarts.",
      settings: {
        "spark.shuffle.registration.timeout": "30s",
        "spark.shuffle.registration.maxAttempts": "13",
        "spark.shuffle.io.maxRetries": "12",
        "spark.shuffle.io.retryWait": "5s",
      },
    },
    {
      comment:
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
      comment: addOnJar
        ? "With the add-on, shut-out agents return, and an agent with no service does not abort the scheduler."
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

function recommendAuthentication(service: ShuffleFleet): ConfSection[] {
  const required = listRequiredSettings(service);
  if (required.length === 0) return [];
  const matching = [...CRYPTO_DEFAULTS.keys()].flatMap((key) => {
    const value = service.settings.get(key);
    return value === undefined || value.includes("$") ? [] : [[key, value]];
  });
  return [
    {
      comment: "The service refuses executors without these.",
      settings: Object.fromEntries([...required.map((key) => [key, "true"]), ...matching]),
    },
    {
      comment: "Fill in the service's secret, which is never printed: without it, no application starts.",
      example: true,
      settings: { [SECRET]: "SECRET" },
    },
  ];
}

/** Prefers the directories that the service serves and the cleaner also covers. */
function recommendDirectories(service: ShuffleFleet | undefined, cleanerRoots: readonly string[]): readonly string[] {
  const served = service?.dirs ?? cleanerRoots;
  const both = cleanerRoots.filter((root) => served.some((dir) => isUnder(root, dir)));
  return both.length > 0 ? both : served;
}

export function formatConfSections(sections: readonly ConfSection[]): string[] {
  const width = Math.max(...sections.flatMap(({ settings }) => Object.keys(settings).map((key) => key.length)));
  return sections.flatMap(({ comment, settings, example }, index) => [
    ...(index > 0 ? [""] : []),
    `# ${comment}`,
    ...Object.entries(settings).map(
      ([key, value]) => `${`${example ? "# " : ""}${key}`.padEnd(width)}  ${value.replaceAll("\\", "\\\\")}`,
    ),
  ]);
}
