package dist

// Over bounds the probability of a part of an event given that event, whose Lo is above 0.
func (a Estimate) Over(whole Estimate) Estimate {
	return Estimate{a.P / whole.P, a.Lo / whole.Hi, a.Hi / whole.Lo, a.How | whole.How}.Clamped()
}
