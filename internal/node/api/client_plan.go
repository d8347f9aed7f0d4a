package api

import (
	"context"
	"net/http"
	"net/url"

	"github.com/ecallctl/ecallctl/routing"
)

// Check tells what publishing a draft would come to.
func (c *Client) Check(ctx context.Context, draft Draft) (Checked, error) {
	return submit[Checked](ctx, c, http.MethodPost, "/v1/plan/check", Draft{Base: draft.Base, Archive: draft.Archive})
}

// Publish makes a plan live, or pending if it needs approval.
func (c *Client) Publish(ctx context.Context, snapshot routing.Snapshot, base, comment string) (Published, error) {
	archive, err := snapshot.MarshalBinary()
	if err != nil {
		return Published{}, err
	}
	return c.PublishDraft(ctx, Draft{Base: base, Archive: archive, Comment: comment})
}

// PublishDraft is [Client.Publish] with all that a draft can say.
func (c *Client) PublishDraft(ctx context.Context, draft Draft) (Published, error) {
	return submit[Published](ctx, c, http.MethodPost, "/v1/plan/publish", draft)
}

// Approve lets the pending plan go live.
func (c *Client) Approve(ctx context.Context, request PendingRequest) (Published, error) {
	return submit[Published](ctx, c, http.MethodPost, "/v1/plan/approve", request)
}

// Withdraw keeps the pending plan from going live.
func (c *Client) Withdraw(ctx context.Context, request PendingRequest) (Published, error) {
	return submit[Published](ctx, c, http.MethodPost, "/v1/plan/withdraw", request)
}

// Rollback makes an earlier plan live.
func (c *Client) Rollback(ctx context.Context, request RollbackRequest) (Published, error) {
	return submit[Published](ctx, c, http.MethodPost, "/v1/plan/rollback", request)
}

// History lists the plans that went live.
func (c *Client) History(ctx context.Context) (PlanHistory, error) {
	return fetch[PlanHistory](ctx, c, http.MethodGet, "/v1/plan/history", nil)
}

// Plan gives the files of a revision, or with "" of the live plan.
func (c *Client) Plan(ctx context.Context, revision string) (snapshot routing.Snapshot, err error) {
	archive, err := c.do(ctx, http.MethodGet, "/v1/plan/archive?revision="+url.QueryEscape(revision), nil)
	if err == nil {
		err = snapshot.UnmarshalBinary(archive)
	}
	return snapshot, err
}
