CREATE TABLE deal (id INTEGER PRIMARY KEY, rep TEXT, amount REAL, p REAL);
INSERT INTO deal VALUES (1, 'ann', 50, 0.5), (2, 'bob', 40, 0.8), (3, 'ann', 40, 0.5), (4, 'bob', 10.5, 0.1);
ALTER TABLE deal SET PROBABILITY p;

-- The two largest deals of each world. Deals 2 and 3 tie, and keep their stored order.
SELECT id, LINEAGE() FROM (SELECT id FROM deal ORDER BY amount DESC LIMIT 2);
SELECT (SELECT amount FROM deal ORDER BY amount DESC LIMIT 1 OFFSET 1) AS second;

-- Ranks, of rows and of groups.
SELECT id, RANK() OVER (ORDER BY amount DESC) AS place FROM deal;
SELECT rep FROM (SELECT rep, RANK() OVER (ORDER BY SUM(amount) DESC) AS place FROM deal GROUP BY rep) WHERE place = 1;

-- The deals that a budget covers.
SELECT id, LINEAGE() FROM (SELECT id, SUM(amount) OVER (ORDER BY id) AS spent FROM deal) WHERE spent <= 90;
GIVEN (NOT EXISTS (SELECT 1 FROM deal WHERE id = 2) OR EXISTS (SELECT 1 FROM deal WHERE id = 1))
SELECT id FROM (SELECT id FROM deal ORDER BY amount DESC LIMIT 1);
