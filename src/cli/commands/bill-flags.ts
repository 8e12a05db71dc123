import type { BillOptions } from '../../planner/bill/bill.js';
import { DEFAULT_TARIFF, DEFAULT_WRITE_OFF_MONTHS } from '../../planner/bill/tariff.js';
import { SetupError } from '../../problem.js';

const DECIMAL = /^(?:\d{1,12}(?:\.\d*)?|\.\d+)$/;

export interface BillFlags {
  /** False under `--no-bill`. */
  bill?: boolean | undefined;
  priceCpu?: string | undefined;
  priceStorage?: string | undefined;
  priceDisk?: string | undefined;
  priceSent?: string | undefined;
  libraryHours?: string | undefined;
  writeOffMonths?: string | undefined;
}

export function billOptionsOf(flags: BillFlags): BillOptions {
  return {
    prices: {
      cpu: priceOf('--price-cpu', flags.priceCpu, DEFAULT_TARIFF.cpu),
      storage: priceOf('--price-storage', flags.priceStorage, DEFAULT_TARIFF.storage),
      disk: priceOf('--price-disk', flags.priceDisk, DEFAULT_TARIFF.disk),
      sent: priceOf('--price-sent', flags.priceSent, DEFAULT_TARIFF.sent),
    },
    writeOffMonths: amountOf('--write-off-months', flags.writeOffMonths) ?? DEFAULT_WRITE_OFF_MONTHS,
    libraryHours: amountOf('--library-hours', flags.libraryHours),
  };
}

function priceOf(flag: string, text: string | undefined, usual: number): number {
  if (text !== undefined && !DECIMAL.test(text.trim())) {
    throw new SetupError(
      `${flag} must be a number of 0 or more with no currency or unit, such as ${usual}, not ${JSON.stringify(text)}.`,
    );
  }
  return text === undefined ? usual : Number(text);
}

function amountOf(flag: string, text: string | undefined): number | undefined {
  if (text !== undefined && !(DECIMAL.test(text.trim()) && Number(text) > 0)) {
    throw new SetupError(`${flag} must be a number above 0 with no unit, not ${JSON.stringify(text)}.`);
  }
  return text === undefined ? undefined : Number(text);
}
