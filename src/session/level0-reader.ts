import { readExtension } from '../attributes/extension.js';
import { nameOfBytes } from '../common/names.js';
import { parseLevel0As, readIa5, type Level0Command } from '../wire/level0.js';

/** Reads one side's Level 0 commands. Its strings are IA5, unless that side is niftp. */
export class Level0Reader {
  /** Known from its SFT or its reply, for the GO or STOP that follows. */
  #isNiftp = false;

  read(record: Uint8Array): Level0Command {
    return parseLevel0As(record, ({ name, parameters }) => {
      if (['SFT', 'RPOS', 'RNEG'].includes(name))
        this.#isNiftp = readExtension(name === 'SFT' ? 'P' : 'Q', parameters) !== undefined;
      return this.#isNiftp ? nameOfBytes : readIa5;
    });
  }
}
