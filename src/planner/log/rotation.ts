const PACKED = /\.gz$/i;
/** logrotate's `access.log.2`, and `access.2.log` with its `extension`. */
const NUMBERED = /^(.*)\.(\d{1,4})(\.[a-z]+)?$/i;
/** `access.log-20250314`, `access-2025-03-14T11-00-00.000.log` and the like. */
const DATED = /^(.*?)[._-]((?:19|20)\d\d-?\d\d-?\d\d[\dT._-]*?)(\.[a-z]+)?$/i;

/** Puts the rotations of each log together, oldest first. Other files keep their order. */
export function oldestFirst<Log extends { name: string }>(logs: readonly Log[]): Log[] {
  const families = new Map<string, number>();
  return logs
    .map((log) => {
      const { current, age } = rotationOf(log.name.replace(PACKED, ''));
      const family = families.get(current) ?? families.size;
      families.set(current, family);
      return { log, family, age };
    })
    .sort((one, other) => one.family - other.family || other.age - one.age)
    .map(({ log }) => log);
}

/** The name that it had while it was written to. Ages only compare within one way of naming. */
function rotationOf(name: string): { current: string; age: number } {
  const [, datedStem, date, datedEnding = ''] = DATED.exec(name) ?? [];
  if (date !== undefined) {
    return { current: datedStem + datedEnding, age: 1 - Number(`0.${date.replace(/\D/g, '')}`) };
  }
  const [, stem, number, ending = ''] = NUMBERED.exec(name) ?? [];
  return number === undefined
    ? { current: name, age: 0 }
    : { current: stem + ending, age: 1 + Number(number) };
}
