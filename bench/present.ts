/** A benchmark that lacks a value stops, where going on would print NaN as a result. */

export function present<Value>(value: Value | null | undefined, what: string): Value {
  if (value === undefined || value === null) {
    throw new Error(`Missing: ${what}`);
  }
  return value;
}

/** A negative index counts from the end. */
export function at<Item>(items: readonly Item[], index: number): Item {
  const item = items.at(index);
  if (item === undefined) {
    throw new Error(`No item ${index} among ${items.length}`);
  }
  return item;
}
