/** What WebVTT can show of an ASS style. */
export interface AssStyle {
  /** Of `i`, `b` and `u`. */
  tags: readonly string[];
  /** As on a numeric keypad: 1 is the bottom left, and 9 the top right. */
  alignment: number;
}

const BOTTOM_CENTRE = 2;
const PLAIN: AssStyle = { tags: [], alignment: BOTTOM_CENTRE };
const TAG_FIELDS = Object.entries({ i: 'italic', b: 'bold', u: 'underline' });
const ROWS = [undefined, 'line:50%', 'line:0'];
const COLUMNS = ['align:left', undefined, 'align:right'];
/** Of a script that does not state its own. */
const USUAL_HEIGHT = 288;
const COMMON_FIELDS =
  'name,fontname,fontsize,primarycolour,secondarycolour,outlinecolour,backcolour,bold,italic';
const USUAL_SSA_FIELDS = `${COMMON_FIELDS},borderstyle,outline,shadow,alignment`;
const USUAL_ASS_FIELDS = `${COMMON_FIELDS},underline,strikeout,scalex,scaley,spacing,angle,borderstyle,outline,shadow,alignment`;
const ALIGNMENT = /\{[^{}]*?\\a(n?)(\d{1,2})/;
const POSITION = /\\(?:pos|move)\([^,()]{1,20},\s*(-?[\d.]{1,20})/;

/** The styles in the header of an ASS or SSA script. */
export class AssStyles {
  readonly #styles: Map<string, AssStyle>;
  readonly #height: number;

  private constructor(styles: Map<string, AssStyle>, height: number) {
    this.#styles = styles;
    this.#height = height;
  }

  /** Undefined if every style is upright, regular and at the bottom centre. */
  static of(lines: readonly string[]): AssStyles | undefined {
    const styles = new Map<string, AssStyle>();
    let height = USUAL_HEIGHT;
    let isSsa = false;
    let fields: string[] | undefined;
    for (const line of lines) {
      const [, section, key = '', rest = ''] =
        /^\s*(?:\[(.*)\]|(format|style|playresy)\s*:(.*))/i.exec(line) ?? [];
      if (section !== undefined) {
        isSsa = /^v4 styles$/i.test(section);
        fields = /styles/i.test(section) ? cellsOf(isSsa ? USUAL_SSA_FIELDS : USUAL_ASS_FIELDS) : undefined;
      } else if (/playresy/i.test(key)) {
        height = Number(rest) || height;
      } else if (fields && /format/i.test(key)) {
        fields = cellsOf(rest.toLowerCase());
      } else if (fields && key) {
        const values = cellsOf(rest);
        const row = new Map(values.map((value, index) => [fields?.[index], value]));
        styles.set(styleKey(row.get('name') ?? ''), {
          tags: TAG_FIELDS.filter(([, field]) => Number(row.get(field))).map(([tag]) => tag),
          alignment: keypadAlignment(Number(row.get('alignment')), isSsa) ?? BOTTOM_CENTRE,
        });
      }
    }
    const isPlain = ({ tags, alignment }: AssStyle) => tags.length === 0 && alignment === BOTTOM_CENTRE;
    return [...styles.values()].every(isPlain) ? undefined : new AssStyles(styles, height);
  }

  named(name: string, otherwise = this.#styles.get('Default') ?? PLAIN): AssStyle {
    return this.#styles.get(styleKey(name)) ?? otherwise;
  }

  /** An event's place, as WebVTT cue settings. */
  settingsOf(event: string, style: AssStyle): string | undefined {
    const [, y] = POSITION.exec(event) ?? [];
    // With a position, the alignment only says which corner of the text is there.
    if (y !== undefined) {
      const third = Math.floor((3 * Number(y)) / this.#height);
      return ROWS[2 - Math.min(2, Math.max(0, third))];
    }
    const [, isKeypad, value] = ALIGNMENT.exec(event) ?? [];
    const cell = (keypadAlignment(Number(value), !isKeypad) ?? style.alignment) - 1;
    return [ROWS[Math.floor(cell / 3)], COLUMNS[cell % 3]].filter(Boolean).join(' ') || undefined;
  }
}

function cellsOf(row: string): string[] {
  return row.split(',').map((cell) => cell.trim());
}

/** Renderers ignore a leading star, and the letter case of `Default` alone. */
function styleKey(name: string): string {
  return name
    .trim()
    .replace(/^\*+/, '')
    .replace(/^default$/i, 'Default');
}

/** SSA counts 1 to 3 from the left, and adds 4 for the top or 8 for the middle. */
function keypadAlignment(value: number, isSsa: boolean): number | undefined {
  const alignment = isSsa ? (value & 3) + (value & 4 ? 6 : value & 8 ? 3 : 0) : value;
  return Number.isInteger(alignment) && alignment >= 1 && alignment <= 9 ? alignment : undefined;
}
