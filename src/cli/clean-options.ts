import { type Command, Option } from "commander";
import { z } from "zod";
import type { Pressure } from "../cleaner/pressure.js";
import { resolveRoots } from "../cleaner/roots.js";
import { Cron } from "../cleaner/schedule.js";
import type { Rules } from "../cleaner/sweep.js";
import { UsageError } from "../common/errors.js";
import { Duration, formatDuration, HOUR, Share, Size } from "../common/units.js";
import type { Target } from "../spark/exchange.js";
import * as kind from "./settings/kinds.js";
import { VARIABLE_PREFIX } from "./settings/setting.js";

export type CleanOptions = {
  readonly rules: Rules;
  readonly schedule?: string;
  readonly agent: string;
  readonly services: readonly Target[];
};

const DEFAULT_MIN_AGE = HOUR;
const DEFAULT_AGENT = "127.0.0.1:5051";
const DEFAULT_SERVICE = "7337";

const Age = Duration.refine((age) => age > 0, "must be more than zero, or files in use would go");
const MinFree = z
  .union([Size.transform((bytes) => ({ bytes })), Share.transform((share) => ({ share }))], {
    error: "expected a size such as 20GiB, or a share of the disk such as 10%",
  })
  .refine((amount) => Object.values(amount).every((part) => part > 0), "must be more than zero");

export function addCleanOptions(command: Command): Command {
  const options = {
    "--root <dir...>": "every directory of spark.local.dir; repeat it, or give a comma list",
    "--max-age <duration>": "delete what has been neither written nor read for this long, such as 12h",
    "--schedule <cron>": "stay up, and sweep at these times",
    "--min-free <size|share>": "below this much free space, also delete the oldest outputs that are not stale",
    "--min-age <duration>": `but none used more recently than this (default: ${formatDuration(DEFAULT_MIN_AGE)})`,
    "--agent <url>": `with --mesos, this host's agent (default: $MESOS_AGENT_ENDPOINT or ${DEFAULT_AGENT})`,
    "--service <port...>": `with --mesos, this host's shuffle services, as PORT or HOST:PORT (default: ${DEFAULT_SERVICE})`,
  };
  for (const [flags, help] of Object.entries(options)) {
    const option = new Option(flags, help);
    command.addOption(option.env(VARIABLE_PREFIX + option.name().replaceAll("-", "_").toUpperCase()));
  }
  return command
    .option("--listen <address>", "with --schedule, serve /health and /metrics on HOST:PORT, or on a loopback PORT")
    .option("--dry-run", "list what would go, and change nothing");
}

export function cleanOptionsOf(command: Command): CleanOptions {
  const given = new Given(command);
  const schedule = given.one("schedule", Cron);
  const roots = given.list("root", z.string());
  if (roots.length === 0) throw new UsageError("--root is missing; name each directory of spark.local.dir");
  const maxAge = given.one("max-age", Age);
  if (maxAge === undefined)
    throw new UsageError("--max-age is missing; say how long an unused file may stay, such as 12h");
  if (schedule === undefined && command.getOptionValue("listen") !== undefined) {
    throw new UsageError("--listen applies only to a cleaner that stays up; add --schedule");
  }
  const services = given.list("service", kind.listenAddress.schema);
  return {
    rules: {
      roots: resolveRoots(roots, { mayBeMissing: schedule !== undefined }),
      maxAge,
      pressure: pressureOf(given),
      dryRun: command.getOptionValue("dryRun") === true,
    },
    schedule,
    agent: given.one("agent", kind.urls.schema) ?? (process.env.MESOS_AGENT_ENDPOINT || DEFAULT_AGENT),
    services: services.length > 0 ? services : [kind.listenAddress.schema.parse(DEFAULT_SERVICE)],
  };
}

function pressureOf(given: Given): Pressure | undefined {
  const [minFree, minAge] = [given.one("min-free", MinFree), given.one("min-age", Age)];
  if (minFree) return { minFree, minAge: minAge ?? DEFAULT_MIN_AGE };
  if (minAge !== undefined) throw new UsageError("--min-age applies only under disk pressure; add --min-free");
  return undefined;
}

/** The values of options, from flags or variables. An empty variable counts as unset. */
class Given {
  constructor(private readonly command: Command) {}

  one<T>(name: string, schema: z.ZodType<T>): T | undefined {
    return this.parsed(name, schema, (text) => [text])[0];
  }

  list<T>(name: string, schema: z.ZodType<T>): T[] {
    return this.parsed(name, schema, (text) => text.split(","));
  }

  private parsed<T>(name: string, schema: z.ZodType<T>, split: (text: string) => string[]): T[] {
    const option = this.command.options.find((option) => option.name() === name);
    const key = option?.attributeName() ?? name;
    const fromVariable = this.command.getOptionValueSource(key) === "env";
    const texts: string[] = [this.command.getOptionValue(key) ?? []].flat();
    if (fromVariable && texts.join("") === "") return [];
    return texts.flatMap(split).map((text) => {
      const result = schema.safeParse(text);
      if (result.success) return result.data;
      throw new UsageError(`${fromVariable ? option?.envVar : `--${name}`}: ${result.error.issues[0]?.message}`);
    });
  }
}
