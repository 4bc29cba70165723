/** The table of rules. A command means the same on every route, so no rule names a route. */
import { EXCLUDED_IN_THE_WAY, PATTERNS } from './rules/excluding.js';
import { DOTS, MOVED_LINKS } from './rules/links.js';
import { EMPTY_WORDS, NO_LAST_SLASH, ONE_NAME } from './rules/operands.js';
import { ORDINARY } from './rules/ordinary.js';
import { DELETING, IN_THE_WAY, SOURCE_IN_DESTINATION } from './rules/replacing.js';
import { LAST_DOT, SOURCE_PATTERNS } from './rules/patterns.js';
import { READ_ONLY } from './rules/rights.js';
import type { Rule } from './rules/rule.js';

export const RULES: Record<string, Rule[]> = {
  'ordinary commands': ORDINARY,
  'two sources for one name': ONE_NAME,
  'a destination without a last slash': NO_LAST_SLASH,
  'an empty word': EMPTY_WORDS,
  'dots in a path': DOTS,
  'a name that ends in a dot': LAST_DOT,
  'a pattern for the sources': SOURCE_PATTERNS,
  'a link that is moved': MOVED_LINKS,
  'deleting from a mirror': DELETING,
  'a thing of another kind in the way': IN_THE_WAY,
  'a source inside its destination': SOURCE_IN_DESTINATION,
  'patterns to exclude': PATTERNS,
  'an excluded thing in the way': EXCLUDED_IN_THE_WAY,
  'a read-only file': READ_ONLY,
};
