CREATE TABLE r (a INTEGER, b TEXT, p REAL);
INSERT INTO r VALUES (1, 'x', 0.5), (1, 'y', 0.5), (2, 'z', 0.5);
ALTER TABLE r SET PROBABILITY p;
CREATE TABLE c (a INTEGER);
INSERT INTO c VALUES (1), (2);
CREATE VIEW first AS SELECT DISTINCT a FROM r ORDER BY -a LIMIT 1;

-- Errors: what depends on the order of rows.
SELECT ntile(2) OVER (ORDER BY a) FROM r;
SELECT SUM(a) OVER w FROM r WINDOW w AS (ROWS 1 PRECEDING);
SELECT * FROM (SELECT DISTINCT a FROM r LIMIT 1);
SELECT * FROM first;
SELECT group_concat(b) FROM r;
SELECT json_group_array(b ORDER BY b) FROM r;
SELECT a, b FROM r GROUP BY a;
SELECT b, MAX(a) FROM r;
SELECT (SELECT b FROM r);

-- Errors: what has no plan.
WITH RECURSIVE n(i) AS (SELECT a FROM r UNION SELECT i + 1 FROM n LIMIT 3) SELECT i FROM n;
SELECT a FROM r WHERE random() > 0;
SELECT (SELECT SUM(r.a) FROM c) FROM r;
SELECT (SELECT COUNT(b) FROM c WHERE c.a = r.a) FROM r;
SELECT a FROM r GROUP BY a HAVING EXISTS (SELECT COUNT(r.b) FROM c);
SELECT (SELECT COUNT(*) FILTER (WHERE r.a = 1) FROM r AS s) FROM r;
SELECT b FROM r ORDER BY a;
SELECT a FROM r LIMIT (SELECT COUNT(*) FROM r);
SELECT * FROM (r JOIN c USING (a)) AS j;
SELECT b FROM r LEFT JOIN json_each(json_array(a)) ON value IN (SELECT a FROM r);
SELECT b FROM r WHERE EXISTS (SELECT 1 FROM json_each(a), r);
SELECT b FROM r AS pq2 WHERE EXISTS (SELECT 1 FROM c WHERE c.a = pq2.a);

-- Errors: a change cannot depend on the world, and only tables are declared.
DELETE FROM c WHERE a IN (SELECT a FROM r);
UPDATE c SET a = (SELECT COUNT(*) FROM r);
INSERT INTO c VALUES ((SELECT COUNT(*) FROM r));
ALTER TABLE first SET PROBABILITY 0.5;

-- The same is allowed where the rows are certain, even within an uncertain query.
SELECT b, place FROM r JOIN (SELECT a, rank() OVER (ORDER BY a DESC) AS place FROM c LIMIT 2) USING (a);

-- A bare column is allowed if its group fixes it.
SELECT b, a, COUNT(*) FROM r GROUP BY b;

CREATE TABLE word (plain TEXT, folded TEXT COLLATE NOCASE, p REAL);
ALTER TABLE word SET PROBABILITY p;

-- Error: the last part would decide how the earlier ones compare.
SELECT plain || '' FROM word EXCEPT SELECT 'A' UNION SELECT folded FROM word;
