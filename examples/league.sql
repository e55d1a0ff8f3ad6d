-- A league of six teams, each playing the others at home and away. Who will win it?

CREATE TABLE team (name TEXT, strength REAL);
INSERT INTO team VALUES ('Albion', 1.9), ('City', 1.6), ('Harbour', 1.2), ('Rovers', 1.0), ('Town', 0.8), ('Wanderers', 0.6);

-- A game has three possible results, whose weights come from the teams' strengths.
CREATE TABLE result AS
  WITH outcome(home_points, away_points) AS (VALUES (3, 0), (1, 1), (0, 3))
  SELECT h.name AS home, a.name AS away, home_points, away_points,
         CASE home_points WHEN 3 THEN 1.3 * h.strength WHEN 0 THEN a.strength ELSE 0.7 * sqrt(h.strength * a.strength) END AS weight
  FROM team h JOIN team a ON h.name <> a.name, outcome;

-- Exactly one of them happens.
ALTER TABLE result SET PROBABILITY weight EXCLUSIVE BY (home, away) NORMALIZE;

CREATE VIEW score AS
  SELECT home AS team, home_points AS points FROM result
  UNION ALL SELECT away, away_points FROM result;

-- Each team's own points need no simulation.
SELECT team, round(EXPECTED(SUM(points)), 1) AS mean, QUANTILE(SUM(points), 0.05) AS bad_season
FROM score GROUP BY team ORDER BY mean DESC;

-- Its place depends on all the others. Teams level on points share a place.
CREATE VIEW standing AS
  SELECT team, RANK() OVER (ORDER BY SUM(points) DESC) AS place FROM score GROUP BY team;

SIMULATE SELECT team FROM standing WHERE place = 1 ORDER BY prob DESC;

-- The whole table of places, kept for more questions.
CREATE TABLE forecast AS SIMULATE 100000 WORLDS SELECT team, place FROM standing;
SELECT team, round(SUM(prob), 2) AS top_three FROM forecast WHERE place <= 3 GROUP BY team ORDER BY top_three DESC;

-- How many points will the winner have?
SIMULATE SELECT QUANTILE(MAX(total), 0.05) AS low, QUANTILE(MAX(total), 0.5) AS median, QUANTILE(MAX(total), 0.95) AS high
FROM (SELECT SUM(points) AS total FROM score GROUP BY team);
