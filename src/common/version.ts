export type Version = { readonly major: number; readonly minor: number; readonly patch: number };

export function atLeast(version: Version, major: number, minor: number): boolean {
  return version.major > major || (version.major === major && version.minor >= minor);
}
