-- GIVEN and stored evidence. Every probability here is a ratio of small whole numbers.
CREATE TABLE deal (id INTEGER PRIMARY KEY, given TEXT, amount INTEGER, p REAL);
INSERT INTO deal VALUES (1, 'north', 10, 0.5), (2, 'north', 20, 0.5), (3, 'south', 40, 0.5);
ALTER TABLE deal SET PROBABILITY p;

GIVEN (EXISTS (SELECT 1 FROM deal WHERE id = 3)) SELECT SUM(amount) FROM deal;
GIVEN ((SELECT SUM(amount) FROM deal) >= 30) SELECT id, given FROM deal;
GIVEN ((SELECT SUM(amount) FROM deal) >= 30) SELECT id, LINEAGE() FROM deal;
GIVEN ((SELECT SUM(amount) FROM deal) >= 30 AND NOT 1 IN (SELECT id FROM deal)) SELECT id FROM deal;

-- A summary in the condition describes the worlds before it applies: the median is 30.
GIVEN ((SELECT SUM(amount) FROM deal) > (SELECT QUANTILE(SUM(amount), 0.5) FROM deal))
SELECT given, EXPECTED(SUM(amount)) FROM deal GROUP BY given;

-- A condition that is NULL is not met.
GIVEN ((SELECT MAX(amount) FROM deal) < 40) SELECT COUNT(*) FROM deal;

CREATE TABLE stored AS GIVEN (2 IN (SELECT id FROM deal)) SELECT id FROM deal;
INSERT INTO stored GIVEN (2 NOT IN (SELECT id FROM deal)) SELECT -id FROM deal;
SELECT * FROM stored;

GIVEN (EXISTS (SELECT 1 FROM deal)) SELECT 1;

-- Errors
GIVEN (EXISTS (SELECT 1 FROM deal WHERE id = 4)) SELECT id FROM deal;
GIVEN ((SELECT SUM(amount) FROM deal) = 35) SELECT id FROM deal;
GIVEN (0) SELECT id FROM deal;
GIVEN (0) SELECT 1;
GIVEN (nosuch) SELECT id FROM deal;
GIVEN (EXISTS (SELECT 1 FROM nosuch)) SELECT id FROM deal;
GIVEN (1 AND) SELECT id FROM deal;
GIVEN () SELECT id FROM deal;
GIVEN 1 SELECT id FROM deal;
GIVEN (1) SIMULATE SELECT id FROM deal;
GIVEN (1) DELETE FROM deal;

CREATE EVIDENCE two AS ((SELECT COUNT(*) FROM deal) = 2);
CREATE EVIDENCE IF NOT EXISTS TWO AS (0);
SELECT id FROM deal;
GIVEN (1 IN (SELECT id FROM deal)) SELECT id FROM deal;
UPDATE stored SET id = (SELECT EXPECTED(COUNT(*)) FROM deal) WHERE id = 3;
SELECT count(*) FROM stored WHERE id = 2;

-- Errors
GIVEN (NOT EXISTS (SELECT 1 FROM deal)) SELECT id FROM deal;
CREATE EVIDENCE two AS (1);
CREATE EVIDENCE none AS (NOT EXISTS (SELECT 1 FROM deal));
CREATE EVIDENCE misspelt AS (EXISTS (SELECT 1 FROM deal WHERE nosuch));
DROP EVIDENCE none;
DROP TABLE deal;

-- It follows a rename.
ALTER TABLE deal RENAME TO offer;
SELECT id FROM offer;
DELETE FROM offer WHERE id > 1;

-- Error: those rows have made it impossible.
SELECT id FROM offer;

DROP EVIDENCE IF EXISTS none;
DROP EVIDENCE two;
SELECT id FROM offer;
