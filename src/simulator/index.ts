/** The public simulator, `niftp/simulator`. Everything exported here is a promise to keep. */
import { makeScenario, prepareScenario, type ScenarioInput } from './scenario.js';
import { simulate as run, reportOf, type Report } from './simulate.js';

export type { Report, ScenarioInput as Scenario };

/** Runs a scenario that has the keys of a scenario file. The same scenario always gives the same report. */
export async function simulate(scenario: ScenarioInput): Promise<Report> {
  return reportOf(await run(await prepareScenario(makeScenario(scenario), 'the scenario', '.')));
}
