import { QUICK_ROUTES } from './routes.js';
import { testRules } from './run-rules.js';

testRules(QUICK_ROUTES);
