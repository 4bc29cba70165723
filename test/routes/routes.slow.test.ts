import { ROUTES } from './routes.js';
import { testRules } from './run-rules.js';

testRules(ROUTES);
