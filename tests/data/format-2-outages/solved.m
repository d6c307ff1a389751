function mpc = solved
% Partly certified: this does not cover 1 of the 2 outages, which could not be secured. The dispatch costs 4,394.81 $/h, 47.393% above the plain AC-OPF (2,981.69 $/h).
% It is secure against 1 of the 2 outages.
% These are not secured:
%   severe: flow on branch 3 (3-1) at bus 1, by 35.2 MVA; it fails alone
% With 95% confidence, the probability that it breaks any limit, intact or after any covered outage, is at most 1.49%: 0 of 200 fresh samples did.
% (The paper's Theorem 1 gives 24.5% from the stopping test alone.)
% With the recourse, its expected cost is 4,391.98 $/h. It keeps 5.78 MW of reserve up and 5.51 MW down.
% A generator bus at a reactive limit gives up its voltage, so only the slack bus can break such a limit.
% ddsopf provenance: {"code":"c293124c4c749283","format":2,"inputs":{"dispatch.parquet":"263adcaa561056f17cd07209f53617200619ec08f98711cfe284f01bb27cddcc"},"settings":{"files":"399defeb0d0f5477b9f7f917fe919a54f7c31c900c193941d21dd3c025113a10","last":1,"step":"finish","study":"a6599408da1f93d9c14bf15d5830bd8194b08dc4c363d5963d3389e98137cda6"},"stage":"certify"}
mpc.version = '2';
mpc.baseMVA = 100;

%	bus_i	type	Pd	Qd	Gs	Bs	area	Vm	Va	baseKV	zone	Vmax	Vmin
mpc.bus = [
	1	3	0	0	0	0	1	1.0238386327135913	0	138	1	1.05	0.95;
	2	2	20	5	0	0	1	1.0499971872801912	-2.2315191007922244	138	1	1.05	0.95;
	3	1	100	30	0	0	1	1.015393130484196	-2.888607711464731	138	1	1.05	0.95;
	4	1	60	20	0	5	1	1.0116070320885662	-3.405767634690595	138	1	1.05	0.95;
	5	2	30	10	0	0	1	1.0250601742200394	-1.699934135765849	138	1	1.05	0.95;
	6	1	10	2	0	0	1	1.0075923040703296	-3.9454069778156593	138	1	1.05	0.95;
];

%	bus	Pg	Qg	Qmax	Qmin	Vg	mBase	status	Pmax	Pmin	Pc1	Pc2	Qc1min	Qc1max	Qc2min	Qc2max	ramp_agc	ramp_10	ramp_30	ramp_q	apf
mpc.gen = [
	1	135.17434275117603	-39.539334506074646	120	-80	1.0238386327135913	100	1	300	0	0	0	0	0	0	0	0	0	0	0	0.42857142857142855;
	2	1.5573233537200866	78.83066758397219	80	-60	1.0499971872801912	100	1	200	0	0	0	0	0	0	0	0	0	0	0	0.2857142857142857;
	5	85.1315194952109	21.255309670640514	70	-40	1.0250601742200394	100	1	200	0	0	0	0	0	0	0	0	0	0	0	0.2857142857142857;
];

%	fbus	tbus	r	x	b	rateA	rateB	rateC	ratio	angle	status	angmin	angmax
mpc.branch = [
	1	2	0.01	0.08	0.02	100	110	120	0	0	1	-30	30;
	1	3	0.02	0.12	0.02	70	75	80	0	0	1	-30	30;
	3	1	0.02	0.12	0.02	70	75	0	0	0	1	-30	30;
	2	4	0.02	0.1	0.02	100	0	0	0	0	1	-30	30;
	3	4	0.01	0.07	0	100	110	90	1.02	0	1	-30	30;
	4	5	0.02	0.1	0.02	100	110	120	0	0	1	-30	30;
	3	5	0.02	0.1	0.02	100	110	120	0	0	1	-30	30;
	4	6	0.02	0.1	0	50	0	0	0	0	1	-30	30;
	2	5	0.02	0.1	0.02	100	110	120	0	0	0	-30	30;
];

%	model	startup	shutdown	n	coefficients
mpc.gencost = [
	2	0	0	3	0.01	10	50;
	2	0	0	3	0.02	25	0;
	2	0	0	3	0.03	30	0;
];
