-- Three deals at even odds: the total is 0, 10, 20, 40, 50 or 60 with 1/8 each, and 30 with 1/4.
CREATE TABLE deal (region TEXT, amount INTEGER, target INTEGER, p REAL);
INSERT INTO deal VALUES ('north', 10, 25, 0.5), ('north', 20, 25, 0.5), ('south', 30, 5, 0.5);
ALTER TABLE deal SET PROBABILITY p;

SELECT EXPECTED(SUM(amount)) AS mean, VARIANCE(SUM(amount)) AS variance, QUANTILE(SUM(amount), 0.5) AS median,
  PROBABILITY(SUM(amount) >= 30) AS reached FROM deal;

-- A group that is absent has a sum of 0, so the means add up. Its MAX is NULL.
SELECT region, EXPECTED(SUM(amount)) AS mean, EXPECTED(MAX(amount)) AS largest FROM deal GROUP BY region;

-- Summaries are plain numbers. A threshold can be a column that the group fixes.
SELECT region, 100 * PROBABILITY(SUM(amount) >= target) AS percent FROM deal GROUP BY region
HAVING STDDEV(COUNT(*)) > 0.1 ORDER BY EXPECTED(MIN(amount)) DESC;

-- The highest quarter is 50 and 60. The highest 0.3 has part of the mass at 40 too.
SELECT TAIL_MEAN(SUM(amount), 0.75) AS quarter, round(TAIL_MEAN(SUM(amount), 0.7), 6) AS more, TAIL_MEAN(SUM(amount), 1) AS most,
  EXPECTED(max(SUM(amount) - QUANTILE(SUM(amount), 0.5), 0)) AS excess, COVARIANCE(SUM(amount), COUNT(*)) AS covariance FROM deal;

-- Among equally likely values the least comes first.
SELECT TOPK(SUM(amount), 3) AS total FROM deal;

SELECT HISTOGRAM(SUM(amount), 4) FROM deal;

SELECT region, HISTOGRAM_WIDTH(MAX(amount), 15, 0, 40) FROM deal GROUP BY region HAVING prob > 0;

SELECT HISTOGRAM_EDGES(SUM(amount), -1e999, 30, 1e999) FROM deal ORDER BY bin_lo DESC;

-- With no rows a sum is 0 and a maximum is NULL.
SELECT EXPECTED(SUM(amount)), QUANTILE(MAX(amount), 0.5), EXPECTED(AVG(amount)) FROM deal WHERE amount > 99;

-- A tolerance adds bounds.
SET tolerance = 0.01;
SELECT region FROM deal HAVING prob_lo > 0.6;
SHOW tolerance;

SHOW ALL;

-- Errors in the arguments.
SELECT HISTOGRAM(SUM(amount), 0) FROM deal;
SELECT HISTOGRAM(SUM(amount), 5, 9, 2) FROM deal;
SELECT HISTOGRAM(SUM(amount), 1000000) FROM deal;
SELECT HISTOGRAM_WIDTH(SUM(amount), -1) FROM deal;
SELECT HISTOGRAM_EDGES(SUM(amount), 1, 3, 2) FROM deal;
SELECT HISTOGRAM_EDGES(SUM(amount), 1) FROM deal;
SELECT QUANTILE(SUM(amount), 95) FROM deal;
SELECT region, QUANTILE(SUM(amount), 95) FROM deal WHERE 0 GROUP BY region;
SELECT TOPK(SUM(amount), 0) FROM deal;
SELECT EXPECTED(amount) FROM deal;
SELECT EXPECTED(MAX(region)) FROM deal;

-- Errors in where a summary stands.
SELECT TOPK(SUM(amount), 1), HISTOGRAM(COUNT(*)) FROM deal;
SELECT 1 + HISTOGRAM(COUNT(*)) FROM deal;
SELECT DISTINCT EXPECTED(COUNT(*)) FROM deal GROUP BY region;
SELECT COUNT(*), EXPECTED(SUM(amount)) FROM deal;
SELECT EXPECTED(SUM(x)) FROM (SELECT 1 AS x);

-- Errors in settings.
SET tolerence = 0.1;
SET tolerance = 2;
SET method = quick;
SET timeout = 'soon';
SET memory = '3 parsecs';
SET confidence = 0;
