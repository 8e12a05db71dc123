import { isUtf8 } from 'node:buffer';

/** A name or path as the file system has it, a character for each byte, since not every name is UTF-8. */
export type ByteString = string;

export function toByteString(text: string): ByteString {
  return Buffer.from(text).toString('latin1');
}

export function toBuffer(bytes: ByteString): Buffer {
  return Buffer.from(bytes, 'latin1');
}

/** Bytes that are not UTF-8 become U+FFFD, so two names can come out the same. */
export function toText(bytes: ByteString): string {
  return toBuffer(bytes).toString();
}

/** As `toText`, but in a name that is not UTF-8 each byte above 127 becomes U+FFFD and its two hex digits. */
export function toEscapedText(bytes: ByteString): string {
  return isUtf8(toBuffer(bytes))
    ? toText(bytes)
    : bytes.replace(/[\x80-\xff]/g, (byte) => `\uFFFD${byte.charCodeAt(0).toString(16).toUpperCase()}`);
}

/** What each of a folder's entries is called in the library: its plain text, unless another shares that. */
export function libraryNames(entries: readonly ByteString[]): (entry: ByteString) => string {
  const counts = new Map<string, number>();
  for (const text of entries.map(toText).filter((each) => each.includes('\uFFFD'))) {
    counts.set(text.normalize(), (counts.get(text.normalize()) ?? 0) + 1);
  }
  return (entry) => {
    const text = toText(entry);
    return counts.size > 0 && (counts.get(text.normalize()) ?? 0) > 1 ? toEscapedText(entry) : text;
  };
}

/** The entry that a name in the library stands for, in either Unicode form. */
export function findEntry(entries: readonly ByteString[], name: string): ByteString | undefined {
  const [exact, wanted, nameOf] = [toByteString(name), name.normalize(), libraryNames(entries)];
  return (
    entries.find((entry) => entry === exact) ??
    entries.find((entry) => nameOf(entry).normalize() === wanted) ??
    entries.find((entry) => toEscapedText(entry) === name)
  );
}
