/**
 * Reads a guide's code blocks. Marks follow a block's language, where no reader sees them.
 *
 * | Opening          | The block                                                                  |
 * | sh               | Is run in the reader's terminal, which keeps its variables and its folder  |
 * | sh fails         | Must end with an error                                                     |
 * | sh retry         | Is run until it prints what is shown, where the page says to wait          |
 * | sh server=NAME   | Is run in a new terminal until the page ends, or another has the same name |
 * | sh skip="REASON" | Cannot be run in a test                                                    |
 * | js file=NAME     | Is saved in the terminal's folder. Any language will do                    |
 * | text             | Is the output of the `sh` block before it, if no heading is between them   |
 * | text varies      | The same, with any figure in place of each that is shown                   |
 *
 * In output, `…` stands for any part of a line, and alone on its line for any lines.
 */
const MARKS = ['fails', 'retry', 'server', 'skip', 'file', 'varies'];
const LANGUAGES = ['sh', 'text', 'js', 'python', 'html', 'yaml', 'json', 'nginx', 'mermaid'];
const HEADING_OR_BLOCK = /^#+ .*$|^( *)(`{3,}|~{3,})(\S*)(.*)\n([\s\S]*?)^ *\2$/gm;
const FIGURE = /\d+(?:\\\.\d+)?(?: (?:[kMGT]?B|bytes|ms|s|min|h)\b)?/g;

export function blocksOf(markdown) {
  const blocks = [];
  let previous;
  for (const { 1: indent, 3: language, 4: info, 5: body, index } of markdown.matchAll(HEADING_OR_BLOCK)) {
    if (body === undefined) {
      previous = undefined;
      continue;
    }
    const line = markdown.slice(0, index).split('\n').length;
    // A shell block under another name, or none, would escape the run.
    if (!LANGUAGES.includes(language)) {
      throw new Error(`Line ${line}: a block's language must be one of ${LANGUAGES.join(', ')}.`);
    }
    const code = body.replace(new RegExp(`^${indent}`, 'gm'), '');
    const block = { line, language, code, marks: marksOf(info, line) };
    if (language === 'text' && previous?.language === 'sh') {
      previous.output = block;
    } else {
      blocks.push(block);
    }
    previous = block;
  }
  return blocks;
}

function marksOf(info, line) {
  const pairs = [...info.matchAll(/([^\s=]+)(?:="([^"]*)"|=(\S+))?/g)].map(([, name, quoted, bare]) => {
    const value = quoted ?? bare;
    if (!MARKS.includes(name)) {
      throw new Error(`Line ${line}: ${name} is not one of the marks ${MARKS.join(', ')}.`);
    }
    if (!value && ['server', 'skip', 'file'].includes(name)) {
      throw new Error(`Line ${line}: ${name} needs a value.`);
    }
    return [name, value ?? true];
  });
  return Object.fromEntries(pairs);
}

/** Whether `printed` is what a page shows. */
export function isShown(printed, shown, figuresVary = false) {
  const linesOf = (text) =>
    text
      .trim()
      .split('\n')
      .map((line) => line.trimEnd());
  const patterns = linesOf(shown).map((line) => {
    const literal = line.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');
    const loose = figuresVary
      ? literal.replace(FIGURE, '[\\d.]+(?: (?:[kMGT]?B|bytes|ms|s|min|h))?')
      : literal;
    return line === '…' ? '(?:.*\\n)*' : `${loose.replaceAll('…', '.*')}\\n`;
  });
  return new RegExp(`^${patterns.join('')}$`).test(`${linesOf(printed).join('\n')}\n`);
}
