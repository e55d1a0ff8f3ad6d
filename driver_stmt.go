package pqsh

import (
	"cmp"
	"context"
	dbsql "database/sql"
	"database/sql/driver"
	"io"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/internal/session"
	"github.com/pqsh/pqsh/sql"
)

func (c *driverConn) Prepare(query string) (driver.Stmt, error) {
	return c.PrepareContext(context.Background(), query)
}

// PrepareContext only checks the syntax. Which tables are uncertain can change
// between runs, so a statement is planned each time.
func (c *driverConn) PrepareContext(ctx context.Context, query string) (driver.Stmt, error) {
	if err := c.conn.use(ctx, func(s *session.Session) error { return s.CheckSyntax(ctx, query) }); err != nil {
		return nil, err
	}
	return &driverStmt{c, query}, nil
}

// CheckNamedValue lets a Value through, and leaves the rest to database/sql.
func (c *driverConn) CheckNamedValue(arg *driver.NamedValue) error {
	if _, ok := arg.Value.(Value); ok {
		return nil
	}
	return driver.ErrSkip
}

func (c *driverConn) ExecContext(ctx context.Context, script string, named []driver.NamedValue) (driver.Result, error) {
	args, err := c.arguments(script, named)
	if err != nil {
		return nil, err
	}
	var result driverResult
	before := c.conn.changes()
	err = c.conn.Exec(ctx, script, args...)
	if result.Changes = c.conn.changes(); result.Total == before.Total {
		result.Last = 0 // SQLite keeps the count of an earlier statement
	}
	return result, err
}

func (c *driverConn) QueryContext(ctx context.Context, query string, named []driver.NamedValue) (driver.Rows, error) {
	args, err := c.arguments(query, named)
	if err != nil {
		return nil, err
	}
	rows, err := c.conn.Query(ctx, query, args...)
	if err != nil {
		return nil, err
	}
	return &driverRows{rows, rows.typeNames()}, nil
}

// arguments puts arguments in the order of their parameters' numbers. Those with
// no name take the numbers that are left, in order.
func (c *driverConn) arguments(query string, named []driver.NamedValue) (args []Value, err error) {
	defer guard(&err)
	if err := c.checkTx(); err != nil || len(named) == 0 {
		return nil, err
	}
	count, numbers := sql.Parameters(query)
	args = make([]Value, count)
	given := make([]bool, count)
	var unnamed []Value
	for _, arg := range named {
		found := arg.Name == ""
		for _, prefix := range []string{":", "@", "$"} {
			if n, ok := numbers[prefix+arg.Name]; ok {
				args[n-1], given[n-1], found = fromDriver(arg.Value), true, true
			}
		}
		if !found {
			return nil, fault.New(fault.Invalid, "the statement has no parameter named %s", arg.Name)
		} else if arg.Name == "" {
			unnamed = append(unnamed, fromDriver(arg.Value))
		}
	}
	for i := range args {
		if !given[i] && len(unnamed) > 0 {
			args[i], given[i], unnamed = unnamed[0], true, unnamed[1:]
		}
	}
	if len(unnamed) > 0 || slices.Contains(given, false) {
		return nil, fault.New(fault.Invalid, "the statement has %d parameters, but %d values were given", count, len(named))
	}
	return args, nil
}

func fromDriver(arg driver.Value) Value {
	switch v := arg.(type) {
	case Value:
		return v
	case int64:
		return Int(v)
	case float64:
		return Float(v)
	case string:
		return Text(v)
	case []byte:
		if v != nil {
			return Blob(v)
		}
	case bool:
		if v {
			return Int(1)
		}
		return Int(0)
	case time.Time:
		return Text(v.Format("2006-01-02 15:04:05.999999999-07:00"))
	}
	return Value{}
}

type driverResult struct{ session.Changes }

func (r driverResult) LastInsertId() (int64, error) { return r.Rowid, nil }
func (r driverResult) RowsAffected() (int64, error) { return r.Last, nil }

type driverStmt struct {
	conn *driverConn
	text string
}

func (s *driverStmt) Close() error  { return nil }
func (s *driverStmt) NumInput() int { return -1 }

func (s *driverStmt) ExecContext(ctx context.Context, args []driver.NamedValue) (driver.Result, error) {
	return s.conn.ExecContext(ctx, s.text, args)
}

func (s *driverStmt) QueryContext(ctx context.Context, args []driver.NamedValue) (driver.Rows, error) {
	return s.conn.QueryContext(ctx, s.text, args)
}

func (s *driverStmt) Exec(args []driver.Value) (driver.Result, error) {
	return s.ExecContext(context.Background(), unnamed(args))
}

func (s *driverStmt) Query(args []driver.Value) (driver.Rows, error) {
	return s.QueryContext(context.Background(), unnamed(args))
}

func unnamed(args []driver.Value) (named []driver.NamedValue) {
	for i, arg := range args {
		named = append(named, driver.NamedValue{Ordinal: i + 1, Value: arg})
	}
	return named
}

type driverRows struct {
	rows  *Rows
	types []columnType
}

// columnType is a column's declared type, if it has one, and the storage class
// of the values at hand, or TypeNull if they have none or several.
type columnType struct {
	declared string
	class    Type
}

// typeNames looks at the rows that Query has read ahead.
func (r *Rows) typeNames() []columnType {
	r.mu.Lock()
	defer r.mu.Unlock()
	types := make([]columnType, len(r.result.Columns))
	for c := range types {
		if r.result.Declared != nil {
			types[c].declared = strings.ToUpper(r.result.Declared[c])
		}
		for _, row := range r.ahead[:min(len(r.ahead), 256)] {
			if class := Value(row[c]).Type(); types[c].class == TypeNull {
				types[c].class = class
			} else if class != TypeNull && class != types[c].class {
				types[c].class = TypeNull
				break
			}
		}
	}
	return types
}

func (r *driverRows) Columns() []string { return r.rows.Columns() }
func (r *driverRows) Close() error      { return r.rows.Close() }

func (r *driverRows) ColumnTypeDatabaseTypeName(c int) string {
	return cmp.Or(r.types[c].declared, [...]string{"", "INTEGER", "REAL", "TEXT", "BLOB"}[r.types[c].class])
}

// ColumnTypeScanType allows for NULL, which any column of SQLite may hold.
func (r *driverRows) ColumnTypeScanType(c int) reflect.Type {
	return [...]reflect.Type{
		reflect.TypeFor[any](), reflect.TypeFor[dbsql.NullInt64](), reflect.TypeFor[dbsql.NullFloat64](),
		reflect.TypeFor[dbsql.NullString](), reflect.TypeFor[[]byte](),
	}[r.types[c].class]
}

func (r *driverRows) Next(dest []driver.Value) error {
	if !r.rows.Next() {
		return cmp.Or(r.rows.Err(), io.EOF)
	}
	for c, v := range r.rows.Row() {
		switch v.Type() {
		case TypeInteger:
			dest[c] = v.Int()
		case TypeReal:
			dest[c] = v.Float()
		case TypeText:
			dest[c] = v.Text()
		case TypeBlob:
			dest[c] = []byte(v.Text())
		default:
			dest[c] = nil
		}
	}
	return nil
}
