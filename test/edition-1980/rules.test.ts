import { expect, test } from 'vitest';
import { bytes } from '../support/peer.js';
import { BINARY, command, GET, PUT, SERVICE } from './partner.js';
import { breaches } from './rules.js';

const GO = '820100';

test.for([
  ['P', '46/32=txt', '', '', '46 is unknown'],
  ['P', '01/2A=0003', '', '', '01 has a spare qualifier bit'],
  ['P', '71/97', '', '', 'a monitored message'],
  ['P', '0B/23=0005', '', '', 'a mark, but no resume bit'],
  ['P', BINARY, '', '004000 81 41', 'data of a type that was not agreed'],
  ['P', BINARY, '0E/22=001F', '004000 004201 C5 41', 'a run, not agreed'],
  ['P', BINARY, '', '004000 004201 01 41 004101', 'a mark after 1 bytes'],
  ['P', BINARY, '', '004007', 'SS with the wrong mark'],
  ['Q', '', '0A/23=0020', '', '0A is not settled'],
  ['Q', BINARY, '03/22=0080', '', '03 is outside the offer'],
  ['Q', '', '08/22=0000', '', '08 is outside the offer'],
  ['Q', '01/22=0103', '01/22=0003', '', '01 is outside the offer'],
  ['Q', '03/23=00FF', '', '', 'not one text format'],
  ['Q', `${GET} 01/22=8102 0B/23=0005`, '0B/22=0003', '', 'a lowered mark'],
] as const)('the checker faults %s in [%s] [%s] [%s]', ([side, sft, rpos, data, breach]) => {
  const P = Buffer.concat([bytes(SERVICE), command('SFT', PUT, sft), bytes(GO + data)]);
  expect(breaches(side, { P, Q: command('RPOS', '0A/22=0020', rpos) })).toContain(breach);
});
