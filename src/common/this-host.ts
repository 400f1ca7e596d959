import { lookup } from "node:dns/promises";
import { hostname, networkInterfaces } from "node:os";
import { getErrorCode, getErrorMessage, OperationError } from "./errors.js";

/** Whether a URL's host name or address is one of this machine's. */
export async function isThisHost(name: string): Promise<boolean> {
  if (name.toLowerCase() === hostname().toLowerCase()) return true;
  const addresses = await resolveAddresses(name.replace(/^\[|\]$/g, ""));
  if (addresses.some((address) => /^127\.|^::1$/.test(address))) return true;
  return (await listOwnAddresses()).some((own) => addresses.includes(own));
}

async function listOwnAddresses(): Promise<string[]> {
  try {
    return Object.values(networkInterfaces()).flatMap((each = []) => each.map(({ address }) => address));
  } catch {
    // A systemd unit may forbid the netlink socket that lists them.
    return resolveAddresses(hostname());
  }
}

async function resolveAddresses(name: string): Promise<string[]> {
  try {
    return (await lookup(name, { all: true })).map(({ address }) => address);
  } catch (error) {
    if (getErrorCode(error) === "ENOTFOUND") return [];
    throw new OperationError(`cannot tell whether ${name} is this host (${getErrorMessage(error)}); check DNS`);
  }
}
