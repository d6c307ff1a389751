% Names with % and ; in them, commas, extra columns and a block comment.
function grid = four
grid.baseMVA = 200/2; grid.version = '2';
%{
grid.baseMVA = 1;
%}
grid.bus = [ ... the table
	1, 3, 0, 0, 0, 0, 1, 1, 0, 138, 1, 1.05, 0.95, 7, 7  % a row; or [so]
	2, 2, 20, 5, 0, 0, 1, 1, 0, 138, 1, 1.05, 0.95, 7, 7  % a row; or [so]
	3, 1, 100, 30, 0, 0, 1, 1, 0, 138, 1, 1.05, 0.95, 7, 7  % a row; or [so]
	4, 1, 60, 20, 0, 5, 1, 1, 0, 138, 1, 1.05, 0.95, 7, 7  % a row; or [so]
]
grid.gen = [ ... the table
	1, 100, 0, 80, -80, 1, 100, 1, 250, 0, 7, 7  % a row; or [so]
	2, 80, 0, 60, -60, 1, 100, 1, 150, 10, 7, 7  % a row; or [so]
]
grid.branch = [ ... the table
	1, 2, 0.01, 0.08, 0.02, 120, 0, 0, 0, 0, 1, -30, 30, 7, 7  % a row; or [so]
	1, 3, 0.01, 0.06, 0.02, 110, 0, 0, 0, 0, 1, -30, 30, 7, 7  % a row; or [so]
	2, 4, 0.02, 0.1, 0.02, 120, 0, 0, 0, 0, 1, -30, 30, 7, 7  % a row; or [so]
	3, 4, 0.01, 0.07, 0, 120, 0, 0, 1.02, 0, 1, -30, 30, 7, 7  % a row; or [so]
]
grid.gencost = [ ... the table
	2, 0, 0, 3, 0.01, 10, 50  % a row; or [so]
	2, 0, 0, 3, 0.02, 30, 0  % a row; or [so]
]
grid.bus_name = {'50% load'; 'a;b'; 'O''Neil }'; "Zürich"};
