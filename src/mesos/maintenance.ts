import * as z from "zod";
import type { Agent } from "../fleet/model/cluster.js";

/** The window of the agent with this hostname and `pid`, if it has one. */
export type Schedule = (hostname: string, pid: string) => Agent["maintenance"];

const Nanoseconds = z.object({ nanoseconds: z.number() }).transform(({ nanoseconds }) => Math.round(nanoseconds / 1e6));

const Windows = z.object({
  windows: z
    .array(
      z.object({
        machine_ids: z.array(z.object({ hostname: z.string().default(""), ip: z.string().default("") })).default([]),
        unavailability: z.object({ start: Nanoseconds, duration: Nanoseconds.optional() }),
      }),
    )
    .default([]),
});

/** Mesos accepts a machine that has only a hostname or only an IP, but applies its window to no agent. */
export function parseSchedule(body: unknown): Schedule {
  const windows = new Map<string, Agent["maintenance"]>();
  for (const { machine_ids, unavailability } of Windows.parse(body).windows) {
    const { start, duration } = unavailability;
    const window = duration === undefined ? { start } : { start, end: start + duration };
    for (const { hostname, ip } of machine_ids) windows.set(machineKey(hostname, ip), window);
  }
  if (windows.size === 0) return () => undefined;
  // A pid reads `slave(1)@10.0.0.1:5051`.
  return (hostname, pid) => windows.get(machineKey(hostname, pid.slice(pid.indexOf("@") + 1, pid.lastIndexOf(":"))));
}

function machineKey(hostname: string, ip: string): string {
  return `${hostname.toLowerCase()} ${ip}`;
}
