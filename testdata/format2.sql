-- The script that made format2.db: one of each thing that format version 2 adds.
PRAGMA page_size = 512;

CREATE TABLE link (a INTEGER, b INTEGER, p REAL);
INSERT INTO link VALUES (1, 1, 0.5), (2, 1, 0.5), (1, 2, 0.5);
ALTER TABLE link SET PROBABILITY p;
CREATE EVIDENCE left_once AS (NOT EXISTS (SELECT 1 FROM link GROUP BY a HAVING COUNT(*) > 1));
CREATE EVIDENCE "right once" AS (NOT EXISTS (SELECT 1 FROM link GROUP BY b HAVING COUNT(*) > 1));

CREATE VARIABLE storm PROBABILITY 0.5;
CREATE VARIABLE calls VALUES (1, 0.25), (3, 0.25);
CREATE TABLE event (name TEXT, phi TEXT);
INSERT INTO event VALUES ('storm', 'storm'), ('call', 'calls');
ALTER TABLE event SET LINEAGE phi;
CREATE VIEW events AS SELECT COUNT(*) AS n FROM event;
CREATE EVIDENCE busy AS ((SELECT n FROM events) > (SELECT EXPECTED(COUNT(*)) FROM event));
